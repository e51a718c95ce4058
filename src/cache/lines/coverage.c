#include "cache/lines/coverage.h"

#include "cache/lines/lines.h"
#include "cache/lines/read_lines.h"
#include "cache/node/node.h"

enum { COUNTING_ATTEMPTS = 3, BACKFILL_PATIENCE_MS = 50 };

/* The first sector from `sector` on that is not cached, or `end`. */
static uint64_t first_missing(struct node *node, uint64_t key, uint64_t sector, uint64_t end)
{
    struct plan plan;
    plan.span.key = key;
    for (; sector < end; sector += plan.span.count) {
        plan.span.first = sector;
        plan.span.count = MIN(end - sector, MAX_REQUEST_SECTORS);
        lines_look_up(node, &plan, false);
        const uint8_t *missing = memchr(plan.states, SECTOR_MISSING, plan.span.count);
        if (missing)
            return sector + (missing - plan.states);
    }
    return sector;
}

bool lines_cover_file(struct node *node)
{
    node_lock(node);
    struct coverage known = contents_coverage(node), now = {.key = node_key(node)};
    uint64_t end = round_up(contents_size(node), SECTOR) / SECTOR;
    node_unlock(node);
    now.losses = *lines_losses(node->core->cache, now.key);
    bool still_holds = known.key == now.key && known.losses == now.losses;
    now.sectors = first_missing(node, now.key, still_holds ? known.sectors : 0, end);
    NODE_LOCKED(node);
    contents_set_coverage(node, now);
    return now.sectors >= end;
}

struct tally {
    uint64_t file_size, bytes;
};

static void add_line(struct cache *cache, uint32_t index, void *argument)
{
    struct tally *tally = argument;
    const struct slot *slot = &cache->meta->map.slots[index];
    uint64_t end =
        ((uint64_t)slot->line * cache->line_sectors + g_bit_storage(slot->valid)) * SECTOR;
    tally->bytes +=
        __builtin_popcount(slot->valid) * SECTOR - MIN(end - MIN(end, tally->file_size), SECTOR);
}

/* The count of a large file whose lines keep moving may come out low. */
uint64_t lines_cached_bytes(struct node *node)
{
    node_lock(node);
    uint64_t key = node_key(node), size = contents_size(node), most = 0;
    node_unlock(node);
    for (int attempt = 0; attempt < COUNTING_ATTEMPTS; attempt++) {
        struct tally tally = {size, 0};
        if (lines_for_each(node->core->cache, key, add_line, &tally))
            return MIN(tally.bytes, size);
        most = MAX(most, tally.bytes);
    }
    return MIN(most, size);
}

void cache_await_backfills(struct cache *cache)
{
    for (int waited = 0; cache->backfills && waited < BACKFILL_PATIENCE_MS; waited++)
        clock_sleep(NS_PER_MS);
}
