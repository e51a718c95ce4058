/* Walks what is cached, mostly to move lines to the classes that their files are in now. */
#include "cache/classify.h"
#include "cache/lines.h"
#include "cache/path.h"
#include "cache/tree.h"

/* A rename waits for this many files to move, and leaves the rest to the cutoff thread. */
enum { BATCH = 64, FILES_WHILE_WAITING = 1000 };
enum { EVERY_FILE = 0 }; /* in place of the id of a tree */

static bool visit_children(struct node *directory, GArray *pending,
                           bool (*admits)(struct node *, void *),
                           bool (*visit)(struct node *, void *), void *argument)
{
    g_autofree struct listed_name *names = g_new(struct listed_name, BATCH);
    uint64_t after = 0;

    for (size_t count; (count = tree_list(directory, after, names, BATCH));
         after = names[count - 1].cookie) {
        for (size_t index = 0; index < count; index++) {
            AUTO_NODE child = tree_follow(directory, &names[index]);
            if (!child || !tree_is_main_name(child, directory, names[index].name) ||
                (admits && !admits(child, argument)))
                continue;
            if (!visit(child, argument))
                return false;
            if (child->type == S_IFDIR)
                g_array_append_val(pending, child->id);
        }
    }
    return true;
}

bool walk_cached_where(struct node *top, bool (*admits)(struct node *, void *),
                       bool (*visit)(struct node *, void *), void *argument)
{
    g_autoptr(GArray) pending = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    bool go_on = visit(top, argument);

    if (top->type == S_IFDIR)
        g_array_append_val(pending, top->id);
    while (go_on && pending->len) {
        AUTO_NODE directory =
            node_get(top->core, g_array_index(pending, uint64_t, pending->len - 1));
        g_array_set_size(pending, pending->len - 1);
        go_on = !directory || visit_children(directory, pending, admits, visit, argument);
    }
    return go_on;
}

bool walk_cached(struct node *top, bool (*visit)(struct node *, void *), void *argument)
{
    return walk_cached_where(top, NULL, visit, argument);
}

static bool move_to_class(struct node *node, void *budget)
{
    struct attr attr;

    if (node->type == S_IFREG) {
        node_get_attr(node, &attr);
        class_of(node, attr.size);
    }
    return !node->core->closing && (!budget || --*(int *)budget > 0);
}

static void walk_later(struct core *core, uint64_t id)
{
    struct classing *classing = &core->classing;

    pthread_rwlock_wrlock(&classing->lock);
    g_array_append_val(classing->to_walk, id);
    pthread_rwlock_unlock(&classing->lock);
    ticker_due_in(core->cutoff, 0);
}

void reclassify(struct node *top, bool finish)
{
    struct classing *classing = &top->core->classing;
    int budget = FILES_WHILE_WAITING;

    if (top->type == S_IFDIR) {
        classing->epoch++;
    } else {
        node_lock(top);
        top->membership.epoch = UINT64_MAX;
        node_unlock(top);
    }
    if (!walk_cached(top, move_to_class, finish ? NULL : &budget))
        walk_later(top->core, top->id);
}

static void drop_if_ownerless(struct cache *cache, uint64_t key)
{
    struct tree *tree = tree_lock(cache);
    uint64_t id = key_file(key);
    struct node_row row;
    char name[NAME_MAX + 1];

    if (!g_hash_table_contains(tree->live, &id) &&
        (!node_row_get(tree, id, &row, name) || key_make(id, row.generation) != key ||
         (row.parent && !node_row_get(tree, row.parent, &row, name)))) {
        meta_lock(cache->meta);
        lines_drop(cache, NULL, key, WHOLE_FILE, DROP_CLEAN);
        meta_unlock(cache->meta);
    }
    tree_unlock(cache);
}

static void for_each_cached_file(struct core *core, void (*visit)(struct node *, void *),
                                 void *argument)
{
    uint64_t key;

    for (uint32_t slot = 0; !core->closing && lines_next_file(core->cache, &slot, &key);) {
        drop_if_ownerless(core->cache, key);
        AUTO_NODE node = node_get(core, key_file(key));
        if (node)
            visit(node, argument);
    }
}

static void move_file(struct node *node, G_GNUC_UNUSED void *unused)
{
    move_to_class(node, NULL);
}

void reclassify_all(struct core *core)
{
    core->classing.moving_all = true;
    for_each_cached_file(core, move_file, NULL);
    core->classing.moving_all = false;
}

static char *sweep_note(const struct core *core)
{
    return g_strconcat("sweep:", core->path, NULL);
}

/* Lines that belong to no file could stay pinned for ever. To look at a million files takes longer
 * than a mount should, so a note keeps the debt until it is paid. */
void reclassify_after_crash(struct core *core)
{
    g_autofree char *key = sweep_note(core);

    if (core->cache->crashed && (core->classing.has_rules || core->classing.has_marks))
        cache_remember(core->cache, key, "owed");
    g_autofree char *owed = cache_recall(core->cache, key);
    if (owed)
        walk_later(core, EVERY_FILE);
}

static void sweep(struct core *core)
{
    g_autofree char *key = sweep_note(core);

    for_each_cached_file(core, move_file, NULL);
    if (!core->closing)
        cache_remember(core->cache, key, NULL);
}

void classing_catch_up(struct core *core)
{
    struct classing *classing = &core->classing;

    pthread_rwlock_wrlock(&classing->lock);
    g_autoptr(GArray) ids = classing->to_walk;
    classing->to_walk = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    pthread_rwlock_unlock(&classing->lock);

    for (guint index = 0; index < ids->len; index++) {
        uint64_t id = g_array_index(ids, uint64_t, index);
        AUTO_NODE top = id == EVERY_FILE ? NULL : node_get(core, id);
        if (top)
            walk_cached(top, move_to_class, NULL);
        else if (id == EVERY_FILE)
            sweep(core);
    }
}

struct census {
    void (*visit)(void *argument, const char *path, uint64_t cached_bytes);
    void *argument;
};

static void count_file(struct node *node, void *argument)
{
    const struct census *census = argument;
    g_autofree char *path = path_of(node);

    if (path)
        census->visit(census->argument, path, lines_cached_bytes(node));
}

void core_walk_cached(struct core *core, void (*visit)(void *, const char *, uint64_t),
                      void *argument)
{
    for_each_cached_file(core, count_file, &(struct census){visit, argument});
}
