#include "fs/control/walk.h"

#include <errno.h>

#include "base/text.h"
#include "cache/backing/revalidate.h"
#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "fs/control/access.h"

/* A batch takes names from several directories, so that small ones get parallel work too. */
enum { BATCH = 256, WIDTH = 32, DIRECTORIES_AT_ONCE = 32 };

struct walking {
    const struct walk *walk;
    struct caller caller;
    struct node *directories[DIRECTORIES_AT_ONCE];
    struct node *parents[BATCH];
    struct listed_name names[BATCH];
    size_t count;

    pthread_mutex_t lock; /* guards `pending`, and the calls of `fail` */
    GArray *pending;      /* the ids of the directories that are still to be listed */
    _Atomic bool ended;
};

static void note_outcome(struct walking *walking, struct node *node, const char *name, int error)
{
    if (!error || error_means_gone(error))
        return;
    g_autofree char *folder = visible_path(node);
    g_autofree char *path = path_join(folder ?: "", name);
    pthread_mutex_lock(&walking->lock);
    if (error == -ECANCELED || !walking->walk->fail(walking->walk->argument, path, error))
        walking->ended = true;
    pthread_mutex_unlock(&walking->lock);
}

static void visit(struct walking *walking, struct node *node)
{
    note_outcome(walking, node, "", walking->walk->visit(node, walking->walk->argument));
    if (node->type != S_IFDIR)
        return;
    pthread_mutex_lock(&walking->lock);
    g_array_append_val(walking->pending, node->id);
    pthread_mutex_unlock(&walking->lock);
}

static void work_on_name(void *argument, size_t index)
{
    struct walking *walking = argument;
    const char *name = walking->names[index].name;
    AUTO_NODE child = NULL;

    if (walking->ended)
        return;
    struct caller *former = backing_act_as(&walking->caller);
    note_outcome(walking, walking->parents[index], name,
                 walking->walk->find(walking->parents[index], name, &child));
    if (child && guest_may_read(walking->walk->guest, child))
        visit(walking, child);
    backing_act_as(former);
}

static void list_directory(void *argument, size_t index)
{
    struct walking *walking = argument;
    struct node *directory = walking->directories[index];

    struct caller *former = backing_act_as(&walking->caller);
    if (directory && !walking->ended)
        note_outcome(walking, directory, "", walking->walk->list(directory));
    backing_act_as(former);
}

static void work_on_batch(struct walking *walking, struct core *core)
{
    pool_for_each(core->workers, walking->count, WIDTH, work_on_name, walking);
    walking->count = 0;
}

static void gather_names(struct walking *walking, struct node *directory)
{
    for (uint64_t after = 0; !walking->ended;) {
        size_t added =
            tree_list(directory, after, walking->names + walking->count, BATCH - walking->count);
        for (size_t index = 0; index < added; index++)
            walking->parents[walking->count++] = directory;
        if (walking->count < BATCH)
            return;
        after = walking->names[BATCH - 1].cookie;
        work_on_batch(walking, directory->core);
    }
}

static void walk_some_directories(struct walking *walking, struct core *core)
{
    GArray *pending = walking->pending;
    size_t count = MIN(pending->len, DIRECTORIES_AT_ONCE), first = pending->len - count;

    for (size_t index = 0; index < count; index++)
        walking->directories[index] =
            node_get(core, g_array_index(pending, uint64_t, first + index));
    g_array_set_size(pending, first);
    pool_for_each(core->workers, count, WIDTH, list_directory, walking);
    for (size_t index = 0; index < count; index++)
        if (walking->directories[index])
            gather_names(walking, walking->directories[index]);
    work_on_batch(walking, core);
    for (size_t index = 0; index < count; index++)
        node_unref(walking->directories[index]);
}

bool control_walk(struct node *top, const struct walk *walk)
{
    g_autofree struct walking *walking = g_new0(struct walking, 1);
    g_autoptr(GArray) pending = g_array_new(FALSE, FALSE, sizeof(uint64_t));

    walking->walk = walk;
    walking->pending = pending;
    pthread_mutex_init(&walking->lock, NULL);
    backing_current_caller(&walking->caller);
    visit(walking, top);
    while (pending->len && !walking->ended)
        walk_some_directories(walking, top->core);
    return !walking->ended;
}
