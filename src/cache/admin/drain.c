#include "cache/admin/drain.h"

#include <errno.h>

#include "cache/cleaning/flush_tree.h"
#include "cache/common/cores.h"
#include "cache/common/observer.h"
#include "cache/ledger/entries.h"
#include "cache/node/node.h"
#include "cache/writeback/flush.h"

/* Writes that were under way may land after a flush. */
enum { ROUNDS = 3 };

struct drain {
    struct cache *cache;
    uint32_t may_stay;
    const struct observer *observer;
    int error;
};

static bool is_drained(const struct drain *drain)
{
    struct meta *meta = drain->cache->meta;

    meta_lock(meta);
    bool drained = drain->may_stay ? meta->map.dirty <= drain->may_stay
                                   : !ledger_has_dirty_file(&meta->ledger);
    meta_unlock(meta);
    return drained;
}

static bool is_deleted_and_dirty(const struct node *node, G_GNUC_UNUSED void *unused)
{
    return writeback_is_dirty(node) && entry_flags(node) & ENTRY_DELETED;
}

static void flush_file(struct node *node, G_GNUC_UNUSED void *unused)
{
    file_flush(node, WHOLE_FILE, NULL);
}

static void drain_core(struct core *core, void *argument)
{
    struct drain *drain = argument;

    if (drain->error == -ECANCELED || is_drained(drain))
        return;
    drain->error = core_flush(core, "", drain->observer) ?: drain->error;
    if (drain->error == -ECANCELED || is_drained(drain))
        return;
    g_autoptr(GArray) deleted = entries_select(core, is_deleted_and_dirty, NULL);
    entries_for_each(core, deleted, flush_file, NULL);
}

static bool lock_if_drained(const struct drain *drain)
{
    pthread_rwlock_wrlock(&drain->cache->resize_lock);
    bool drained = is_drained(drain);
    if (!drained)
        pthread_rwlock_unlock(&drain->cache->resize_lock);
    return drained;
}

/* Flushes before taking the resize lock, never under it. A store waits for that lock while it holds
 * a hit buffer (L5), so a flush under the lock could deadlock. */
int cache_drain_and_lock(struct cache *cache, uint32_t may_stay, const struct observer *observer)
{
    struct drain drain = {cache, may_stay, observer, 0};
    bool locked = false;

    cache->drains_under_way++;
    for (int round = 0; !locked && !drain.error && round < ROUNDS; round++) {
        cache_visit_cores(cache, drain_core, &drain);
        locked = drain.error != -ECANCELED && lock_if_drained(&drain);
    }
    cache->drains_under_way--;
    return locked ? 0 : drain.error == -ECANCELED ? -ECANCELED : -EBUSY;
}
