#include "cache/lines/store.h"

#include <errno.h>

#include "base/size.h"
#include "cache/common/counters.h"
#include "cache/lines/lines.h"
#include "cache/lines/ssd_health.h"
#include "cache/node/node.h"

/* Evicted slots are usable only after a commit, so each commit should bring many. */
#define EVICTION_BATCH_BYTES (32 * MIB)
enum { EVICTION_BATCH_SHARE = 32 };

/* One line that a store changes. */
struct target {
    uint32_t line;
    uint32_t former, slot;  /* the line's slot before and after; equal if it is written in place */
    uint16_t written, kept; /* the sectors that get new data, and those copied from `former` */
};

/* A store in progress. */
struct storing {
    struct node *node;
    struct cache *cache;
    const struct store *store;
    size_t count;
    struct target targets[MAX_SPAN];
    size_t slots_needed, new_lines, newly_dirty;
    struct span span;
    GSList *copies; /* of struct span: the sectors that moved along with their lines */
};

static void add_target(struct storing *storing, uint32_t line, uint16_t covered)
{
    const struct map *map = &storing->cache->meta->map;
    enum store_kind kind = storing->store->kind;
    uint32_t former = map_find(map, storing->store->key, line);
    const struct slot *before = former == NO_SLOT ? &(struct slot){0} : &map->slots[former];

    uint16_t written = kind == STORE_FILL     ? covered & ~before->valid
                       : kind == STORE_UPDATE ? covered & before->valid
                                              : covered;
    if (!written)
        return;
    bool in_place = before->valid && !(before->valid & written) && !(before->flags & SLOT_SEALED);
    storing->targets[storing->count++] =
        (struct target){line, former, in_place ? former : NO_SLOT, written,
                        in_place ? 0 : before->valid & ~written};
    storing->slots_needed += !in_place;
    storing->new_lines += !before->valid;
    storing->newly_dirty += kind == STORE_DIRTY && !before->dirty;
}

static void choose_targets(struct storing *storing)
{
    const struct store *store = storing->store;
    uint32_t per_line = storing->cache->line_sectors;
    uint64_t end = store->first + store->count;

    storing->count = storing->slots_needed = storing->new_lines = storing->newly_dirty = 0;
    for (uint64_t sector = store->first; sector < end;) {
        unsigned within = sector % per_line, run = MIN(per_line - within, end - sector);
        add_target(storing, sector / per_line, ((1U << run) - 1) << within);
        sector += run;
    }
}

static uint32_t free_after_commit(const struct space *space)
{
    return space->free + space->freed.count + space->committing.count;
}

/* Evicts from `partition` until `new_lines` more fit its limit. Returns false if they cannot. */
static bool keep_within_share(struct cache *cache, uint8_t partition, uint32_t new_lines)
{
    for (uint32_t excess = evictor_excess(cache->evictor, partition, new_lines); excess; excess--)
        if (!lines_evict(cache, partition, true))
            return false;
    return true;
}

/* Under the meta lock. Returns START_AGAIN if there will be room after a commit. A quarter of the
 * cache never turns dirty: overwritten lines need that reserve to move into. */
static int make_room(struct storing *storing)
{
    struct cache *cache = storing->cache;
    struct meta *meta = cache->meta;
    uint32_t slots = meta->space.limit;
    uint8_t partition = storing->store->partition;

    if (meta->failed)
        return -EIO;
    if (storing->newly_dirty && meta->map.dirty + storing->newly_dirty > slots - slots / 4)
        return -ENOSPC;
    uint32_t used = meta->map.used;
    if (storing->store->free_slots_only && storing->new_lines &&
        (free_after_commit(&meta->space) < storing->slots_needed ||
         evictor_excess(cache->evictor, partition, storing->new_lines)))
        return -ENOSPC;
    if (storing->new_lines && !keep_within_share(cache, partition, storing->new_lines))
        return -ENOSPC;
    if (meta->space.free < storing->slots_needed) {
        uint64_t batch =
            MIN(slots / EVICTION_BATCH_SHARE, EVICTION_BATCH_BYTES / SECTOR / cache->line_sectors);
        batch = storing->store->free_slots_only ? 0 : batch;
        while (free_after_commit(&meta->space) < storing->slots_needed + batch &&
               lines_evict(cache, partition, false))
            continue;
        return free_after_commit(&meta->space) < storing->slots_needed ? -ENOSPC : START_AGAIN;
    }
    if (used != meta->map.used)
        choose_targets(storing);
    return meta->space.free < storing->slots_needed ? START_AGAIN : 0;
}

static void take_slots(struct storing *storing)
{
    struct meta *meta = storing->cache->meta;
    uint32_t slots[MAX_SPAN], *next = slots;

    space_take(&meta->space, slots, storing->slots_needed);
    for (struct target *target = storing->targets; target < storing->targets + storing->count;
         target++) {
        if (target->slot == NO_SLOT)
            target->slot = *next++;
        else
            meta->map.slots[target->slot].flags |= SLOT_BUSY;
    }
}

static int reserve(struct storing *storing)
{
    struct meta *meta = storing->cache->meta;

    for (;;) {
        meta_lock(meta);
        choose_targets(storing);
        int error = make_room(storing);
        if (!error)
            take_slots(storing);
        /* With no slot newly freed, only the commit that is under way has to be waited for. */
        uint64_t ticket = meta->ticket - (meta->space.freed.count == 0);
        meta_unlock(meta);
        if (error != START_AGAIN)
            return error;
        if ((error = meta_commit(meta, ticket)))
            return error;
    }
}

/* Sets `span->where` to `slot` for the sectors of the target's line that are in `bits`. */
static void point_at_slot(struct span *span, const struct storing *storing,
                          const struct target *target, uint16_t bits, uint32_t slot)
{
    uint64_t per_line = storing->cache->line_sectors;
    for (; bits; bits &= bits - 1) {
        unsigned within = __builtin_ctz(bits);
        span->where[target->line * per_line + within - span->first] = slot * per_line + within;
    }
}

static void span_begin(struct span *span, uint64_t key, uint64_t first, size_t count, uint8_t *data)
{
    span->key = key;
    span->first = first;
    span->count = count;
    span->data = data;
    for (size_t index = 0; index < count; index++)
        span->where[index] = NO_SECTOR;
}

/* Copies the `kept` sectors to the line's new slot. Their checksums are copied too, not computed,
 * so a damaged sector still fails its check. */
static int copy_kept(struct storing *storing, const struct target *target)
{
    struct slab *slab = &storing->cache->meta->slab;
    struct span *copy = g_new(struct span, 1);
    size_t per_line = storing->cache->line_sectors;
    uint8_t *data = g_aligned_alloc(per_line, SECTOR, SECTOR);

    storing->copies = g_slist_prepend(storing->copies, copy);
    span_begin(copy, storing->store->key, target->line * per_line, per_line, data);
    point_at_slot(copy, storing, target, target->kept, target->former);
    int error = slab_read(slab, copy);
    point_at_slot(copy, storing, target, target->kept, target->slot);
    error = error ?: slab_write(slab, copy);
    g_aligned_free(data);
    return error;
}

static void while_writing(void *argument)
{
    struct storing *storing = argument;
    const struct meanwhile *meanwhile = storing->store->meanwhile;

    meanwhile->run(meanwhile->argument);
    span_compute_sums(&storing->span);
}

static int write_span(struct storing *storing)
{
    struct slab *slab = &storing->cache->meta->slab;

    if (storing->store->meanwhile)
        return slab_write_while(slab, &storing->span, &(struct meanwhile){while_writing, storing});
    span_compute_sums(&storing->span);
    return slab_write(slab, &storing->span);
}

static int write_targets(struct storing *storing)
{
    const struct store *store = storing->store;
    struct span *span = &storing->span;
    uint64_t sectors = 0;
    int error = 0;

    span_begin(span, store->key, store->first, store->count, store->data);
    for (const struct target *target = storing->targets;
         !error && target < storing->targets + storing->count; target++) {
        point_at_slot(span, storing, target, target->written, target->slot);
        if (target->kept)
            error = copy_kept(storing, target);
        sectors += __builtin_popcount(target->written | target->kept);
    }
    error = error ?: write_span(storing);
    if (error) {
        count(node_counters(storing->node), COUNT_SSD_ERRORS, 1);
        log_warning("cannot write to the cache: %s", g_strerror(-error));
    } else {
        count(node_counters(storing->node), COUNT_SSD_WRITE_BYTES, sectors * SECTOR);
    }
    return error;
}

/* Gives back the slot that a failed store had reserved. */
static void abandon(struct meta *meta, const struct target *target)
{
    struct slot *slot = &meta->map.slots[target->slot];

    if (!(slot->flags & SLOT_BUSY))
        space_return(&meta->space, target->slot);
    else if (!slot->valid)
        space_free(&meta->space, target->slot);
    slot->flags &= ~SLOT_BUSY;
}

/* A rename or a new rule may have moved the file's other lines since the request began. */
static uint8_t partition_now(const struct storing *storing)
{
    const struct membership *class = contents_class(storing->node);
    return class->epoch && !class->verdict.per_request ? class->partition
                                                       : storing->store->partition;
}

/* Enters a written line in the map. Since reserve(), the line may have been cleaned, evicted or cut
 * short, but nobody has added sectors to it. */
static void publish_line(struct storing *storing, const struct target *target)
{
    const struct store *store = storing->store;
    struct map *map = &storing->cache->meta->map;
    uint32_t current = map_find(map, store->key, target->line);
    struct slot before = current == NO_SLOT ? (struct slot){0} : map->slots[current];
    uint16_t valid = before.valid | target->written, dirty = before.dirty;

    if (store->kind == STORE_DIRTY) {
        dirty |= target->written;
        before.flags &= ~SLOT_CLEANING;
    }
    if (current == target->slot) {
        map->slots[current].flags = before.flags & ~SLOT_BUSY;
        lines_set_bits(storing->cache, storing->node, current, valid, dirty);
        return;
    }
    /* A slot that was written in place may have lost its other sectors meanwhile. The journal may
     * still name those, so the slot is sealed against further writes in place (W1). */
    bool was_in_place = map->slots[target->slot].flags & SLOT_BUSY;
    lines_map(storing->cache, storing->node, target->slot,
              &(struct slot){.key = store->key,
                             .line = target->line,
                             .valid = valid,
                             .dirty = dirty,
                             .partition = partition_now(storing),
                             .flags = before.flags},
              store->speculative);
    if (was_in_place)
        map->slots[target->slot].flags |= SLOT_SEALED;
}

static bool is_outdated(const struct storing *storing)
{
    const struct store *store = storing->store;
    const struct node *node = storing->node;
    return store->key != node_key(node) ||
           (store->kind == STORE_DIRTY ? !entry_takes_dirty_data(node) : store->range->lost);
}

static int publish(struct storing *storing, int error)
{
    struct node *node = storing->node;
    struct meta *meta = storing->cache->meta;
    entry_lock(node);
    if (!error && is_outdated(storing))
        error = START_AGAIN;
    if (!error && storing->store->kind == STORE_DIRTY)
        entry_note_write(node, storing->store->end_offset);
    /* Concurrent stores may each have counted on the same room in the partition. */
    if (!error)
        keep_within_share(storing->cache, storing->store->partition, storing->new_lines);
    for (size_t index = 0; index < storing->count; index++) {
        if (error)
            abandon(meta, &storing->targets[index]);
        else
            publish_line(storing, &storing->targets[index]);
    }
    if (!error) {
        meta_log_sums(meta, &storing->span);
        for (const GSList *copy = storing->copies; copy; copy = copy->next)
            meta_log_sums(meta, copy->data);
        if (storing->store->kind == STORE_DIRTY)
            entry_update(node, 0, 0);
    }
    entry_unlock(node);
    return error;
}

int lines_store(struct node *node, const struct store *store)
{
    struct storing storing;

    storing.node = node;
    storing.cache = node->core->cache;
    storing.store = store;
    storing.copies = NULL;
    if (store->first + store->count > last_cacheable_sector(storing.cache))
        return -EFBIG;

    pthread_rwlock_rdlock(&storing.cache->resize_lock);
    int error = reserve(&storing);
    if (!error && storing.count)
        error = publish(&storing, write_targets(&storing));
    pthread_rwlock_unlock(&storing.cache->resize_lock);
    g_slist_free_full(storing.copies, g_free);
    return error;
}

int lines_store_watched(struct node *node, const struct store *store)
{
    struct cache *cache = node->core->cache;
    int64_t began = ssd_begin(cache);
    int error = lines_store(node, store);

    if (!error)
        ssd_note_latency(cache, true, began);
    else if (error != -ENOSPC && error != START_AGAIN && error != -EFBIG && !cache->meta->failed)
        ssd_note_error(cache, true);
    return error;
}
