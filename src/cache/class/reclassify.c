#include "cache/class/reclassify.h"

#include <inttypes.h>

#include "cache/class/classify.h"
#include "cache/class/partitions.h"
#include "cache/common/notes.h"
#include "cache/lines/coverage.h"
#include "cache/lines/lines.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/walk.h"

/* A rename waits for this many files to move, and leaves the rest to the cutoff thread. */
enum { FILES_WHILE_WAITING = 1000 };
enum { EVERY_FILE = 0 }; /* in `to_walk`, in place of the id of a subtree */

static bool move_to_class(struct node *node, void *budget)
{
    if (node->type == S_IFREG)
        class_of(node, node_size(node));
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
        contents_forget_class(top);
        node_unlock(top);
    }
    if (!walk_cached(top, move_to_class, finish ? NULL : &budget))
        walk_later(top->core, top->id);
}

static void for_each_cached_file(struct core *core, void (*visit)(struct node *, void *),
                                 void *argument)
{
    uint64_t key;

    for (uint32_t slot = 0; !core->closing && lines_next_file(core->cache, &slot, &key);) {
        AUTO_NODE node = node_get(core, key_file(key));
        if (node)
            visit(node, argument);
    }
}

static void move_file(struct node *node, G_GNUC_UNUSED void *unused)
{
    move_to_class(node, NULL);
}

static void reclassify_all(struct core *core)
{
    core->classing.moving_all = true;
    for_each_cached_file(core, move_file, NULL);
    core->classing.moving_all = false;
}

static char *sweep_note(const struct core *core)
{
    return g_strconcat("sweep:", core->path, NULL);
}

/* A crash may have come between a rename and the move of its lines, so every file needs a look.
 * With a million files that takes longer than a mount should, so it runs in the background, and a
 * note stays until it is done. */
static void reclassify_after_crash(struct core *core)
{
    g_autofree char *key = sweep_note(core);

    if (core->cache->crashed && (core->classing.has_rules || core->classing.has_marks))
        cache_remember(core->cache, key, "owed");
    g_autofree char *owed = cache_recall(core->cache, key);
    if (owed)
        walk_later(core, EVERY_FILE);
}

void core_set_classes(struct core *core, struct classes *classes, uint64_t fingerprint)
{
    g_autofree char *key = g_strconcat("classes:", core->path, NULL);
    g_autofree char *noted = cache_recall(core->cache, key);
    g_autofree char *current = fingerprint ? g_strdup_printf("%" PRIx64, fingerprint) : NULL;

    classing_take_classes(core, classes);
    classing_apply_rules(core->cache);
    if (g_strcmp0(noted, current) != 0) {
        reclassify_all(core);
        cache_remember(core->cache, key, current);
    } else {
        reclassify_after_crash(core);
    }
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
    g_autofree char *path = visible_path(node);

    if (path)
        census->visit(census->argument, path, lines_cached_bytes(node));
}

void core_walk_cached(struct core *core, void (*visit)(void *, const char *, uint64_t),
                      void *argument)
{
    for_each_cached_file(core, count_file, &(struct census){visit, argument});
}
