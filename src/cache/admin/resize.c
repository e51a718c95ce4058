#include "cache/admin/resize.h"

#include <errno.h>

#include "base/size.h"
#include "cache/admin/drain.h"
#include "cache/class/partitions.h"
#include "cache/common/state.h"
#include "cache/lines/lines.h"

static bool evict_any(struct cache *cache)
{
    if (lines_evict(cache, PARTITION_DEFAULT, false))
        return true;
    for (int partition = 0; partition < PARTITION_COUNT; partition++)
        if (lines_evict(cache, partition, true))
            return true;
    return false;
}

/* A batch of lines to move out of the slots that a shrink removes. */
struct move {
    size_t count;
    uint32_t from[MAX_REQUEST_SECTORS], to[MAX_REQUEST_SECTORS];
    uint16_t valid[MAX_REQUEST_SECTORS];
    struct span span;
};

static void point_span_at(const struct cache *cache, struct move *move, const uint32_t *slots)
{
    uint64_t per_line = cache->line_sectors;

    move->span.count = move->count * per_line;
    for (size_t index = 0; index < move->span.count; index++) {
        size_t line = index / per_line, within = index % per_line;
        move->span.where[index] =
            move->valid[line] >> within & 1 ? slots[line] * per_line + within : NO_SECTOR;
    }
}

/* Fills `move` with the next lines from `slot` on, and takes free slots for them. Returns the slot
 * to go on from. */
static uint32_t plan_move(struct cache *cache, struct move *move, uint32_t slot)
{
    struct meta *meta = cache->meta;

    meta_lock(meta);
    for (move->count = 0;
         slot < meta->map.slot_count && move->count < MAX_REQUEST_SECTORS / cache->line_sectors;
         slot++) {
        move->from[move->count] = slot;
        move->valid[move->count] = meta->map.slots[slot].valid;
        move->count += meta->map.slots[slot].valid != 0;
    }
    space_take(&meta->space, move->to, move->count);
    meta_unlock(meta);
    return slot;
}

static int move_lines(struct cache *cache, struct move *move)
{
    struct meta *meta = cache->meta;

    point_span_at(cache, move, move->from);
    int error = slab_read(&meta->slab, &move->span);
    point_span_at(cache, move, move->to);
    error = error ?: slab_write(&meta->slab, &move->span);

    meta_lock(meta);
    for (size_t index = 0; index < move->count; index++) {
        struct slot line = meta->map.slots[move->from[index]];
        if (error || !line.valid) {
            space_return(&meta->space, move->to[index]);
            continue;
        }
        lines_map(cache, NULL, move->to[index], &line, false);
        meta->map.slots[move->to[index]].flags |= SLOT_SEALED;
    }
    if (!error)
        meta_log_sums(meta, &move->span);
    meta_unlock(meta);
    return error;
}

/* Empties all slots from number `slots` on: evicts until the lines fit, and moves the rest down. */
static int vacate(struct cache *cache, uint32_t slots)
{
    struct meta *meta = cache->meta;
    g_autofree struct move *move = g_new0(struct move, 1);

    meta_lock(meta);
    space_set_limit(&meta->space, slots);
    while (meta->map.used > slots && evict_any(cache))
        continue;
    meta_unlock(meta);

    int error = meta_commit(meta, meta->ticket);
    move->span.data = g_aligned_alloc(MAX_REQUEST_SECTORS, SECTOR, SECTOR);
    for (uint32_t slot = slots; !error && slot < meta->map.slot_count;) {
        slot = plan_move(cache, move, slot);
        error = move_lines(cache, move);
    }
    g_aligned_free(move->span.data);

    meta_lock(meta);
    if (error)
        space_set_limit(&meta->space, meta->map.slot_count);
    meta_unlock(meta);
    return error;
}

/* Slots that were waiting for a commit (W2) become free here, but none is handed out before the
 * checkpoint is durable. */
static int set_slot_count(struct cache *cache, uint32_t slots)
{
    struct meta *meta = cache->meta;

    meta_lock(meta);
    map_lock_all(&meta->map);
    map_resize(&meta->map, slots);
    evictor_resize(cache->evictor, slots);
    map_unlock_all(&meta->map);
    meta_rebuild_space(meta);
    meta_unlock(meta);
    int error = meta_checkpoint(meta, &(struct checkpoint_plan){0});
    if (!error)
        meta_refit_room(meta);
    return error;
}

static int resize_slab(struct cache *cache, uint32_t slots)
{
    struct meta *meta = cache->meta;
    uint32_t former = meta->map.slot_count;

    if (slots == former)
        return 0;
    if (slots < former)
        return vacate(cache, slots) ?: set_slot_count(cache, slots) ?: meta_reserve(meta, slots);
    int error = meta_reserve(meta, slots);
    if (error)
        meta_reserve(meta, former);
    return error ?: set_slot_count(cache, slots);
}

static int flush_and_resize(struct cache *cache, uint32_t slots)
{
    bool shrinks = slots < cache->meta->map.slot_count;
    int error = cache_drain_and_lock(cache, shrinks ? slots - slots / 4 : UINT32_MAX, NULL);

    if (error)
        return error;
    error = cache->meta->closed ? -ENODEV : resize_slab(cache, slots);
    pthread_rwlock_unlock(&cache->resize_lock);
    return error;
}

int cache_resize(struct cache *cache, uint64_t size, struct problem *problem)
{
    uint64_t slots = size / SECTOR / cache->line_sectors;

    if (size < CACHE_MIN_SIZE || slots > MAX_SLOTS)
        return problem_set(problem, -EINVAL, "size %s is out of range; give %s to %s",
                           size_format(size).text, size_format(CACHE_MIN_SIZE).text,
                           size_format(MAX_SLOTS * SECTOR * cache->line_sectors).text);
    int error = flush_and_resize(cache, slots);
    classing_apply_rules(cache);

    if (error == -ENODEV)
        return problem_set(problem, error, "the cache is detached; attach it to change its size");
    if (error == -EBUSY)
        return problem_set(problem, error,
                           "size %s is too small for the unflushed data; flush it first",
                           size_format(size).text);
    if (error)
        return problem_set(problem, error, "cannot change the size to %s: %s; %s",
                           size_format(size).text, g_strerror(-error),
                           error == -ENOSPC ? "give a smaller size" : "check the cache's drive");
    return 0;
}
