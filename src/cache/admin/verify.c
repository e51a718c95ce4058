#include "cache/admin/verify.h"

#include <errno.h>
#include <inttypes.h>

#include "base/size.h"
#include "cache/admin/invariants.h"
#include "cache/common/observer.h"
#include "cache/common/state.h"
#include "cache/engine/request.h"

struct verification {
    const struct observer *observer;
    uint64_t bad_clean, bad_dirty;
    struct span span;
};

static void verify_line(struct cache *cache, struct verification *verification, uint32_t index,
                        size_t at)
{
    const struct slot *slot = &cache->meta->map.slots[index];
    struct span line = {slot->key,
                        (uint64_t)slot->line * cache->line_sectors,
                        cache->line_sectors,
                        verification->span.data + at * SECTOR,
                        {0},
                        {0}};

    memcpy(line.sums, verification->span.sums + at, line.count * sizeof *line.sums);
    for (size_t within = 0; within < line.count; within++) {
        if (!(slot->valid >> within & 1) || span_is_intact(&line, within))
            continue;
        bool dirty = slot->dirty >> within & 1;
        const struct entry *entry = ledger_find(&cache->meta->ledger, key_file(slot->key));
        ++*(dirty ? &verification->bad_dirty : &verification->bad_clean);
        if (dirty && entry)
            observer_failure(verification->observer, entry->path,
                             "unflushed data at offset %" PRIu64 " is damaged",
                             (line.first + within) * SECTOR);
    }
}

/* Checks `count` slots from `first` on. Returns how many of them are in use. */
static uint32_t verify_stretch(struct cache *cache, struct verification *verification,
                               uint32_t first, uint32_t count)
{
    const struct slot *slots = cache->meta->map.slots + first;
    struct span *span = &verification->span;
    uint64_t per_line = MAX(cache->line_sectors, 1);
    uint32_t used = 0;

    span->count = count * per_line;
    for (size_t index = 0; index < span->count; index++)
        span->where[index] = slots[index / per_line].valid ? first * per_line + index : NO_SECTOR;
    slab_read(&cache->meta->slab, span);
    for (uint32_t index = 0; index < count; index++) {
        if (slots[index].valid)
            verify_line(cache, verification, first + index, index * per_line);
        used += slots[index].valid != 0;
    }
    return used;
}

static bool verify_slab(struct cache *cache, struct verification *verification)
{
    const struct map *map = &cache->meta->map;
    uint64_t line_size = cache->line_sectors * SECTOR;
    uint32_t stretch = MAX_REQUEST / line_size;
    bool go_on = true;

    verification->span.data = g_aligned_alloc(1, MAX_REQUEST, SECTOR);
    for (uint32_t first = 0, done = 0; go_on && done < map->used; first += stretch) {
        done += verify_stretch(cache, verification, first, MIN(stretch, map->slot_count - first));
        go_on = observer_progress(verification->observer, done * line_size, map->used * line_size);
    }
    g_aligned_free(verification->span.data);
    return go_on;
}

int cache_verify(struct cache *cache, const struct observer *observer, struct problem *problem)
{
    struct meta *meta = cache->meta;
    struct verification verification = {.observer = observer};
    const char *fault = cache_check(cache);

    if (!verify_slab(cache, &verification))
        return problem_set(problem, -ECANCELED, "cancelled");
    if (verification.bad_dirty)
        return problem_set(
            problem, -EIO,
            "%s of unflushed data are damaged; `xcachectl recover` copies the rest out",
            size_format(verification.bad_dirty * SECTOR).text);
    if (cache->damaged || fault)
        return problem_set(problem, -EIO,
                           "the cache's records are damaged (%s); the next mount keeps what it can",
                           fault ?: "some cannot be read");
    if (verification.bad_clean)
        return problem_set(problem, -EIO,
                           "%s of clean data are damaged; they are fetched again when read",
                           size_format(verification.bad_clean * SECTOR).text);
    if ((!cache->crashed && meta->super.in_doubt) || !names_are_intact(meta->folder, cache->seed))
        return problem_set(
            problem, -EIO,
            "a copy of the superblock or the name cache is damaged; the next mount rebuilds it");
    return 0;
}
