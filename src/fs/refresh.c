/* Asks the backing again about all that is cached of a tree, and tells the kernel. */
#include <errno.h>

#include "cache/stamp.h"
#include "fs/fs.h"

enum { BATCH = 256, WIDTH = 32 };

struct refresh {
    struct node *directory;
    struct listed_name names[BATCH];
    struct caller caller;
    pthread_mutex_t lock; /* guards the rest */
    GArray *pending;      /* the ids of directories */
    int error;
};

static void note_outcome(struct refresh *refresh, const struct node *directory, int error)
{
    pthread_mutex_lock(&refresh->lock);
    if (directory)
        g_array_append_val(refresh->pending, directory->id);
    if (!refresh->error && !error_means_gone(error) && error != -EACCES)
        refresh->error = error;
    pthread_mutex_unlock(&refresh->lock);
}

/* The kernel's copies go in any case: they may have been given out for longer than is right now. */
static void tell_kernel(struct node *node)
{
    bool stale = node->type == S_IFDIR || node_flags(node) & NODE_PAGES_STALE;
    core_tell(node->core, stale ? NEWS_CONTENTS : NEWS_ATTRIBUTES, node->id, NULL);
}

static void refresh_name(void *argument, size_t index)
{
    struct refresh *refresh = argument;
    const char *name = refresh->names[index].name;
    AUTO_NODE known = NULL;
    AUTO_NODE child = NULL;

    if (!tree_find(refresh->directory, name, &known) || !known)
        return;
    struct caller *former = backing_act_as(&refresh->caller);
    int error = fs_ask(refresh->directory, name, &child);
    backing_act_as(former);
    if (child)
        tell_kernel(child);
    note_outcome(refresh, child && child->type == S_IFDIR ? child : NULL, error);
}

static void refresh_directory(struct refresh *refresh)
{
    struct node *directory = refresh->directory;
    uint64_t after = 0;

    node_unlist(directory);
    note_outcome(refresh, NULL, fs_relist(directory));
    tell_kernel(directory);
    for (size_t count;
         !refresh->error && (count = tree_list(directory, after, refresh->names, BATCH));) {
        pool_for_each(directory->core->workers, count, WIDTH, refresh_name, refresh);
        after = refresh->names[count - 1].cookie;
    }
}

static int refresh_tree(struct node *top)
{
    g_autofree struct refresh *refresh = g_new0(struct refresh, 1);
    g_autoptr(GArray) pending = g_array_new(FALSE, FALSE, sizeof(uint64_t));

    pthread_mutex_init(&refresh->lock, NULL);
    backing_current_caller(&refresh->caller);
    refresh->pending = g_array_append_val(pending, top->id);
    while (pending->len && !refresh->error) {
        AUTO_NODE directory =
            node_get(top->core, g_array_index(pending, uint64_t, pending->len - 1));
        g_array_set_size(pending, pending->len - 1);
        refresh->directory = directory;
        if (directory)
            refresh_directory(refresh);
    }
    return refresh->error;
}

/* Each name on the way is asked for too, since any of them may be what has changed. */
static int find_afresh(struct core *core, const char *path, struct node **node)
{
    g_auto(GStrv) names = g_strsplit(path, "/", 0);

    *node = node_ref(core->root);
    int error = core_probe(core) ?: node_revalidate(core->root);
    for (char **name = names; !error && *name; name++) {
        AUTO_NODE directory = g_steal_pointer(node);
        AUTO_NODE known = NULL;
        tree_find(directory, *name, &known);
        error = strlen(*name) > NAME_MAX ? -ENAMETOOLONG : fs_ask(directory, *name, node);
        if (!error && !known) {
            core_tell(core, NEWS_NAME, directory->id, *name);
            tell_kernel(directory);
        }
        /* That a name we knew is gone is an answer, not a failure. */
        if (error == -ENOENT && known) {
            tell_kernel(directory);
            return 0;
        }
    }
    return error;
}

int fs_refresh(struct core *core, const char *path, struct problem *problem)
{
    AUTO_NODE top = NULL;

    int error = find_afresh(core, path, &top);
    if (!error && top)
        tell_kernel(top);
    if (!error && top && top->type == S_IFDIR)
        error = refresh_tree(top);
    if (error)
        problem_set(problem, error, "cannot refresh %s/%s: %s", core->path, path,
                    backing_reachable(core->backing) ? g_strerror(-error)
                                                     : "the backing is unreachable");
    return error;
}
