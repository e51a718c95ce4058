#include "cache/admin/detach.h"

#include <errno.h>

#include "base/size.h"
#include "cache/admin/drain.h"
#include "cache/common/cores.h"
#include "cache/common/observer.h"
#include "cache/common/state.h"
#include "cache/lines/lines.h"
#include "cache/tree/tree_lock.h"
#include "cache/writeback/intent_close.h"

/* Moves the name table into `folder`, or with NULL off the cache's drive. */
static void move_names(struct cache *cache, const char *folder)
{
    tree_flush(cache);
    pthread_mutex_lock(&cache->tree.flush_lock);
    names_move(tree_lock(cache)->names, folder);
    pthread_mutex_unlock(&cache->tree.flush_lock);
    tree_unlock(cache);
}

static void close_intents(struct core *core, G_GNUC_UNUSED void *unused)
{
    intents_close(core, true);
}

static int refuse_detach(struct cache *cache, int error, struct problem *problem)
{
    meta_lock(cache->meta);
    uint64_t dirty = (uint64_t)MAX(cache->meta->map.dirty, 1) * cache->line_sectors * SECTOR;
    meta_unlock(cache->meta);
    if (error == -ECANCELED)
        return problem_set(problem, error, "cancelled");
    return problem_set(problem, error,
                       "%s of unflushed data would be out of reach; flush it first, with all "
                       "of the cache's backings mounted",
                       size_format(dirty).text);
}

int cache_detach(struct cache *cache, const struct observer *observer, struct problem *problem)
{
    if (cache->meta->closed)
        return 0;
    bool was_detached = atomic_exchange(&cache->detached, true);
    /* The next mount would drop the lines of a file whose intent is left open. */
    cache_visit_cores(cache, close_intents, NULL);
    int error = cache_drain_and_lock(cache, 0, observer);
    if (error) {
        cache->detached = was_detached;
        return refuse_detach(cache, error, problem);
    }
    pthread_mutex_lock(&cache->attach_lock);
    move_names(cache, NULL);
    meta_commit_all(cache->meta);
    meta_close_files(cache->meta);
    pthread_mutex_unlock(&cache->attach_lock);
    pthread_rwlock_unlock(&cache->resize_lock);
    return 0;
}

static void forget_all_lines(struct cache *cache)
{
    meta_lock(cache->meta);
    for (uint32_t slot = 0; slot < cache->meta->map.slot_count; slot++)
        lines_set_bits(cache, NULL, slot, 0, 0);
    meta_unlock(cache->meta);
}

static int store_state(struct meta *meta, struct problem *problem)
{
    int error = meta->failed ? meta_checkpoint(meta, &(struct checkpoint_plan){0}) : 0;

    if (error)
        problem_set(problem, error, "cannot write to the cache in %s: %s; check its drive",
                    meta->folder, g_strerror(-error));
    return error;
}

/* After a failure the files are closed again, since the folder is not ours to write any more. */
static int reopen(struct cache *cache, struct problem *problem)
{
    struct meta *meta = cache->meta;
    bool is_new;

    int error = meta_reopen_files(meta, &is_new, problem);
    if (error)
        return error;
    if (is_new)
        forget_all_lines(cache);
    error = store_state(meta, problem);
    if (error)
        meta_close_files(meta);
    else
        move_names(cache, meta->folder);
    return error;
}

static int attach(struct cache *cache, struct problem *problem)
{
    struct meta *meta = cache->meta;

    int error = meta->closed ? reopen(cache, problem) : store_state(meta, problem);
    if (error)
        return error;
    meta_lock(meta);
    cache->errors = 0;
    meta_unlock(meta);
    cache->detached = false;
    return 0;
}

int cache_attach(struct cache *cache, struct problem *problem)
{
    pthread_mutex_lock(&cache->attach_lock);
    int error = attach(cache, problem);
    pthread_mutex_unlock(&cache->attach_lock);
    return error;
}
