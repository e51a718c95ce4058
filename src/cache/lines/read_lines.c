#include "cache/lines/read_lines.h"

#include <errno.h>
#include <inttypes.h>

#include "cache/common/counters.h"
#include "cache/lines/lines.h"
#include "cache/lines/ssd_health.h"
#include "cache/node/node.h"
#include "cache/tree/path.h"

static void note_line(const struct cache *cache, struct plan *plan, uint64_t line, uint32_t index)
{
    struct span *span = &plan->span;
    const struct slot *slot = index == NO_SLOT ? &(struct slot){0} : &cache->meta->map.slots[index];
    uint64_t start = line * cache->line_sectors;
    uint64_t end = MIN(start + cache->line_sectors, span->first + span->count);

    for (uint64_t sector = MAX(start, span->first); sector < end; sector++) {
        unsigned within = sector - start, valid = slot->valid >> within & 1;
        span->where[sector - span->first] =
            valid ? (uint64_t)index * cache->line_sectors + within : NO_SECTOR;
        plan->states[sector - span->first] = valid + (slot->dirty >> within & 1);
    }
}

void lines_look_up(struct node *node, struct plan *plan, bool use)
{
    struct cache *cache = node->core->cache;
    struct map *map = &cache->meta->map;
    const struct span *span = &plan->span;
    uint64_t line = span->first / cache->line_sectors, first_uses = 0;
    uint64_t end = (span->first + span->count - 1) / cache->line_sectors + 1;

    while (line < end) {
        pthread_mutex_t *shard = map_shard(map, span->key, line);
        pthread_mutex_lock(shard);
        for (uint64_t stop = MIN(end, round_up(line + 1, SHARD_RUN)); line < stop; line++) {
            uint32_t slot = line < UINT32_MAX ? map_find(map, span->key, line) : NO_SLOT;
            note_line(cache, plan, line, slot);
            if (use && slot != NO_SLOT && evictor_touch(cache->evictor, slot))
                first_uses += __builtin_popcount(map->slots[slot].valid);
        }
        pthread_mutex_unlock(shard);
    }
    if (first_uses)
        count(node_counters(node), COUNT_PREFETCH_USED_BYTES, first_uses * SECTOR);
}

static bool reads_well_now(struct cache *cache, const struct span *span, size_t index)
{
    struct span one;

    one.key = span->key;
    one.first = span->first + index;
    one.count = 1;
    one.data = span->data + index * SECTOR;
    one.where[0] = span->where[index];
    return slab_read(&cache->meta->slab, &one) == 0 && span_is_intact(&one, 0);
}

/* Decides about a sector that has failed its checksum, and returns as lines_read() does. The caller
 * holds the meta lock, so the slot cannot be reused, and a second read tells a race from damage. */
static int judge_sector(struct node *node, struct plan *plan, size_t index, bool drive_failed)
{
    struct cache *cache = node->core->cache;
    const struct span *span = &plan->span;
    uint64_t sector = span->first + index;
    uint16_t bit = 1U << sector % cache->line_sectors;

    uint32_t slot = map_find(&cache->meta->map, span->key, sector / cache->line_sectors);
    if (slot != span->where[index] / cache->line_sectors)
        return START_AGAIN;
    const struct slot *content = &cache->meta->map.slots[slot];
    if (!(content->valid & bit))
        return START_AGAIN;
    if ((!drive_failed || content->dirty & bit) && reads_well_now(cache, span, index))
        return 0;
    if (!drive_failed)
        count(node_counters(node), COUNT_CHECKSUM_ERRORS, 1);
    plan->states[index] = SECTOR_BAD;
    if (content->dirty & bit)
        return -EIO;
    lines_set_bits(cache, NULL, slot, content->valid & ~bit, content->dirty);
    return START_AGAIN;
}

static void report_damage(struct node *node, uint64_t sector, int verdict, int drive_error)
{
    g_autofree char *path = visible_path(node);
    const char *cause = drive_error ? g_strerror(-drive_error) : "wrong checksum";

    if (verdict == -EIO)
        log_error("%s: unflushed data at offset %" PRIu64 " is damaged in the cache (%s); write "
                  "over it or delete the file",
                  path ?: "a deleted file", sector * SECTOR, cause);
    else
        log_warning("%s: the cached copy of offset %" PRIu64 " is damaged (%s), and is fetched "
                    "again",
                    path ?: "a deleted file", sector * SECTOR, cause);
}

int lines_read(struct node *node, struct plan *plan)
{
    struct meta *meta = node_meta(node);
    struct span *span = &plan->span;

    if (span_is_empty(span))
        return 0;
    int64_t began = ssd_begin(node->core->cache);
    int drive_error = slab_read(&meta->slab, span), result = 0;
    size_t sectors = 0, bad = 0;

    for (size_t index = 0; index < span->count; index++) {
        sectors += span->where[index] != NO_SECTOR;
        if (span->where[index] == NO_SECTOR || span_is_intact(span, index))
            continue;
        meta_lock(meta);
        int verdict = judge_sector(node, plan, index, drive_error != 0);
        meta_unlock(meta);
        if (plan->states[index] == SECTOR_BAD && (bad++ == 0 || verdict == -EIO))
            report_damage(node, span->first + index, verdict, drive_error);
        if (verdict && result != START_AGAIN)
            result = verdict;
    }
    count(node_counters(node), COUNT_SSD_READ_BYTES, sectors * SECTOR);
    if (drive_error)
        count(node_counters(node), COUNT_SSD_ERRORS, 1);
    /* A bad dirty sector stays cached, so it does not count against the SSD at each read. */
    if ((drive_error && !meta->closed) || (bad && !drive_error && result != -EIO))
        ssd_note_error(node->core->cache, drive_error != 0);
    else
        ssd_note_latency(node->core->cache, false, began);
    return result;
}

static void plan_sector(struct node *node, struct plan *plan, uint64_t sector)
{
    node_lock(node);
    *plan = (struct plan){.span = {.key = node_key(node), .first = sector, .count = 1}};
    node_unlock(node);
    lines_look_up(node, plan, false);
}

bool lines_have_sector(struct node *node, uint64_t sector)
{
    struct plan plan;
    plan_sector(node, &plan, sector);
    return plan.states[0] != SECTOR_MISSING;
}

bool lines_read_sector(struct node *node, uint64_t sector, uint8_t *data)
{
    struct plan plan;
    int error;
    do {
        plan_sector(node, &plan, sector);
        plan.span.data = data;
        error = plan.states[0] == SECTOR_MISSING ? -ENODATA : lines_read(node, &plan);
    } while (error == START_AGAIN);
    return !error;
}
