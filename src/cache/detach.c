/*
 * Going on without the SSD. The map stays in memory and follows the writes that go around it, as
 * it does while the SSD has failed, so one checkpoint brings the cache back warm. Until then the
 * cache on the drive is one that has crashed with nothing dirty.
 */
#include <errno.h>

#include "base/size.h"
#include "cache/engine.h"
#include "cache/intent.h"
#include "cache/lines.h"
#include "cache/rescue.h"
#include "cache/tree.h"

static bool is_deleted_and_dirty(const struct node *node, G_GNUC_UNUSED void *unused)
{
    return node->dirty_sectors && entry_flags(node) & ENTRY_DELETED;
}

static void flush_file(struct node *node, G_GNUC_UNUSED void *unused)
{
    file_flush(node, WHOLE_FILE, NULL);
}

/* Returns the bytes of lines that are still dirty. */
static uint64_t flush_everything(struct cache *cache, const struct observer *observer)
{
    g_autoptr(GList) cores = cache_cores(cache);

    for (const GList *item = cores; item; item = item->next) {
        g_autoptr(GArray) deleted = entries_select(item->data, is_deleted_and_dirty, NULL);
        core_flush(item->data, "", observer);
        entries_for_each(item->data, deleted, flush_file, NULL);
        entries_settle(item->data, true);
    }
    meta_lock(cache->meta);
    uint64_t dirty = cache->meta->map.dirty;
    meta_unlock(cache->meta);
    return dirty * cache->line_sectors * SECTOR;
}

static void move_names(struct cache *cache, const char *folder)
{
    tree_flush(cache);
    pthread_mutex_lock(&cache->tree.flush_lock);
    names_move(tree_lock(cache)->names, folder);
    pthread_mutex_unlock(&cache->tree.flush_lock);
    tree_unlock(cache);
}

static int detach(struct cache *cache, const struct observer *observer, struct problem *problem)
{
    bool was_detached = atomic_exchange(&cache->detached, true);

    /* The long flush comes before the lock, and a short one for writes that were under way. */
    flush_everything(cache, observer);
    pthread_rwlock_wrlock(&cache->resize_lock);
    uint64_t dirty = flush_everything(cache, NULL);
    if (dirty) {
        cache->detached = was_detached;
    } else {
        meta_commit_all(cache->meta);
        meta_close_files(cache->meta);
        move_names(cache, NULL);
    }
    pthread_rwlock_unlock(&cache->resize_lock);
    if (dirty)
        return problem_set(problem, -EBUSY,
                           "%s of unflushed data would be out of reach; flush it first, with all "
                           "of the cache's backings mounted",
                           size_format(dirty).text);
    return 0;
}

int cache_detach(struct cache *cache, const struct observer *observer, struct problem *problem)
{
    pthread_mutex_lock(&cache->attach_lock);
    int error = cache->meta->closed ? 0 : detach(cache, observer, problem);
    pthread_mutex_unlock(&cache->attach_lock);
    return error;
}

static void forget_all_lines(struct cache *cache)
{
    meta_lock(cache->meta);
    for (uint32_t slot = 0; slot < cache->meta->map.slot_count; slot++)
        lines_set_bits(cache, NULL, slot, 0, 0);
    meta_unlock(cache->meta);
}

static int attach(struct cache *cache, struct problem *problem)
{
    struct meta *meta = cache->meta;

    if (meta->closed) {
        bool is_new;
        int error = meta_reopen_files(meta, &is_new, problem);
        if (error)
            return error;
        if (is_new)
            forget_all_lines(cache);
        move_names(cache, meta->folder);
    }
    int error = meta->failed ? meta_checkpoint(meta, &(struct checkpoint_plan){0}) : 0;
    if (error)
        return problem_set(problem, error, "cannot write to the cache in %s: %s; check its drive",
                           meta->folder, g_strerror(-error));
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
