#include "cache/lines/lines.h"

#include <errno.h>
#include <inttypes.h>

#include "cache/lines/ssd_health.h"
#include "cache/tree/path.h"

/* Below this many lines, looking each up beats walking the file's list. */
enum { LOOK_UP_LIMIT = 512 };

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

/* A sector failed its checksum. Under the lock its slot cannot be reused, so a second try tells
 * a race from damage. */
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
    /* A bad dirty sector stays, and is the same error however often it is read. */
    if ((drive_error && !meta->closed) || (bad && !drive_error && result != -EIO))
        ssd_note_error(node->core->cache, drive_error != 0);
    else
        ssd_note_latency(node->core->cache, false, began);
    return result;
}

bool lines_exist(struct node *node)
{
    struct meta *meta = node_meta(node);

    node_lock(node);
    uint64_t key = node_key(node);
    node_unlock(node);
    meta_lock(meta);
    bool exist = map_first_of(&meta->map, key) != NO_SLOT;
    meta_unlock(meta);
    return exist;
}

bool lines_have_sector(struct node *node, uint64_t sector)
{
    struct plan plan = {.span = {.first = sector, .count = 1}};

    node_lock(node);
    plan.span.key = node_key(node);
    node_unlock(node);
    lines_look_up(node, &plan, false);
    return plan.states[0] != SECTOR_MISSING;
}

bool lines_next_file(struct cache *cache, uint32_t *slot, uint64_t *key)
{
    const struct map *map = &cache->meta->map;

    meta_lock(cache->meta);
    while (*slot < map->slot_count && !(map->slots[*slot].flags & SLOT_HEAD))
        ++*slot;
    bool found = *slot < map->slot_count;
    if (found)
        *key = map->slots[(*slot)++].key;
    meta_unlock(cache->meta);
    return found;
}

uint64_t lines_cached_bytes(struct node *node)
{
    const struct map *map = &node_meta(node)->map;
    uint64_t line_size = node->core->cache->line_sectors * SECTOR, bytes = 0;

    node_lock(node);
    meta_lock(node_meta(node));
    for (uint32_t index = map_first_of(map, node_key(node)); index != NO_SLOT;
         index = map_next_of(map, index)) {
        const struct slot *slot = &map->slots[index];
        uint64_t end = slot->line * line_size + g_bit_storage(slot->valid) * SECTOR;
        bytes += __builtin_popcount(slot->valid) * SECTOR - MIN(end - MIN(end, node->size), SECTOR);
    }
    meta_unlock(node_meta(node));
    node_unlock(node);
    return bytes;
}

/* The bits of a line that lie from sector `first` up to `end`. */
static uint16_t bits_within(const struct cache *cache, uint32_t line, uint64_t first, uint64_t end)
{
    uint64_t start = (uint64_t)line * cache->line_sectors, stop = start + cache->line_sectors;
    if (end <= start || first >= stop)
        return 0;
    return (1U << (MIN(end, stop) - start)) - (1U << (MAX(first, start) - start));
}

/* Steps through a file's slots in a range of sectors. The current one may be unmapped. */
struct walk {
    const struct cache *cache;
    uint64_t key, first, end;
    uint64_t line, end_line;
    bool by_list;
    uint32_t next;
};

static struct walk walk_begin(const struct cache *cache, uint64_t key, uint64_t first, uint64_t end)
{
    struct walk walk = {cache, key, first, end, .line = first / cache->line_sectors};

    walk.end_line = MIN(UINT32_MAX, end / cache->line_sectors + (end % cache->line_sectors != 0));
    walk.by_list = walk.end_line > walk.line + LOOK_UP_LIMIT;
    walk.next = map_first_of(&cache->meta->map, key);
    return walk;
}

static bool walk_next(struct walk *walk, uint32_t *slot, uint16_t *bits)
{
    const struct map *map = &walk->cache->meta->map;

    while (walk->next != NO_SLOT && (walk->by_list || walk->line < walk->end_line)) {
        *slot = walk->by_list ? walk->next : map_find(map, walk->key, walk->line++);
        if (walk->by_list)
            walk->next = map_next_of(map, *slot);
        if (*slot != NO_SLOT &&
            (*bits = bits_within(walk->cache, map->slots[*slot].line, walk->first, walk->end)))
            return true;
    }
    return false;
}

bool lines_are_dirty(struct node *node, uint64_t first, uint64_t end)
{
    struct meta *meta = node_meta(node);
    bool dirty = false;
    uint32_t slot;
    uint16_t bits;

    node_lock(node);
    if (node->dirty_sectors) {
        meta_lock(meta);
        struct walk walk = walk_begin(node->core->cache, node_key(node), first, end);
        while (!dirty && walk_next(&walk, &slot, &bits))
            dirty = meta->map.slots[slot].dirty & bits;
        meta_unlock(meta);
    }
    node_unlock(node);
    return dirty;
}

uint64_t lines_dirty_end(const struct node *node)
{
    struct meta *meta = node_meta(node);
    uint64_t end = 0;

    meta_lock(meta);
    for (uint32_t index = map_first_of(&meta->map, node_key(node)); index != NO_SLOT;
         index = map_next_of(&meta->map, index)) {
        const struct slot *slot = &meta->map.slots[index];
        if (slot->dirty)
            end = MAX(end, (uint64_t)slot->line * meta->line_sectors + g_bit_storage(slot->dirty));
    }
    meta_unlock(meta);
    return end * SECTOR;
}

static void count_dirty_file(struct node *node, bool was_dirty)
{
    bool is_dirty = node_is_dirty_locked(node);

    if (is_dirty && !was_dirty)
        node->dirty_since = clock_now();
    node->is_awaited &= is_dirty;
    node->core->cache->dirty_files += is_dirty - was_dirty;
}

void lines_set_truncation(struct node *node, uint64_t truncated_to)
{
    bool was_dirty = node_is_dirty_locked(node);

    node->truncated_to = truncated_to;
    count_dirty_file(node, was_dirty);
}

static void count_dirty(struct cache *cache, struct node *node, const struct slot *before,
                        uint16_t dirty)
{
    int change = __builtin_popcount(dirty) - __builtin_popcount(before->dirty);

    cache->dirty_sectors[before->partition] += change;
    if (!node || !change)
        return;
    bool was_dirty = node_is_dirty_locked(node);
    node->dirty_sectors += change;
    count_dirty_file(node, was_dirty);
    node->core->dirty_sectors += change;
}

void lines_set_bits(struct cache *cache, struct node *node, uint32_t slot, uint16_t valid,
                    uint16_t dirty)
{
    const struct slot *before = &cache->meta->map.slots[slot];

    if (before->valid == valid && before->dirty == dirty)
        return;
    count_dirty(cache, node, before, dirty);
    meta_set_bits(cache->meta, slot, valid, dirty);
    if (valid) {
        evictor_hold(cache->evictor, slot, dirty != 0);
    } else {
        evictor_remove(cache->evictor, slot);
        trim_note_freed(cache, slot);
    }
}

void lines_map(struct cache *cache, struct node *node, uint32_t slot, const struct slot *content,
               bool speculative)
{
    const struct map *map = &cache->meta->map;
    uint32_t former = map_find(map, content->key, content->line);
    struct slot line = *content;

    if (former == NO_SLOT) {
        count_dirty(cache, node, &(struct slot){.partition = line.partition}, line.dirty);
        evictor_insert(cache->evictor, slot, line.partition, line_hash(line.key, line.line),
                       speculative);
    } else {
        line.partition = map->slots[former].partition;
        count_dirty(cache, node, &map->slots[former], line.dirty);
        evictor_relocate(cache->evictor, former, slot);
    }
    evictor_hold(cache->evictor, slot, line.dirty != 0);
    meta_map_line(cache->meta, slot, &line);
    lines_set_partition(cache, slot, content->partition);
}

void lines_set_partition(struct cache *cache, uint32_t slot, uint8_t partition)
{
    const struct slot *line = &cache->meta->map.slots[slot];
    int dirty = __builtin_popcount(line->dirty);

    if (line->partition == partition)
        return;
    cache->dirty_sectors[line->partition] -= dirty;
    cache->dirty_sectors[partition] += dirty;
    evictor_set_partition(cache->evictor, slot, partition);
    meta_set_partition(cache->meta, slot, partition);
}

bool lines_evict(struct cache *cache, uint8_t partition, bool own)
{
    uint32_t slot;

    if (!evictor_pick(cache->evictor, partition, own, &slot))
        return false;
    const struct slot *line = &cache->meta->map.slots[slot];
    evictor_evicted(cache->evictor, slot, line_hash(line->key, line->line));
    meta_set_bits(cache->meta, slot, 0, 0);
    return true;
}

void lines_drop(struct cache *cache, struct node *node, uint64_t key, uint64_t first, uint64_t end,
                enum drop what)
{
    struct walk walk = walk_begin(cache, key, first, end);
    uint32_t slot;
    uint16_t bits;

    while (walk_next(&walk, &slot, &bits)) {
        const struct slot *line = &cache->meta->map.slots[slot];
        if (what == DROP_CLEAN)
            bits &= ~line->dirty;
        lines_set_bits(cache, node, slot, line->valid & ~bits, line->dirty & ~bits);
    }
}

void lines_invalidate(struct node *node, uint64_t first, uint64_t end)
{
    node_lock(node);
    meta_lock(node_meta(node));
    lines_drop(node->core->cache, node, node_key(node), first, end, DROP_CLEAN);
    meta_unlock(node_meta(node));
    node_unlock(node);
}
