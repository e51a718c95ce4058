#include "cache/lines/lines.h"

#include "cache/lines/trim.h"
#include "cache/node/node.h"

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

bool lines_next_file(struct cache *cache, uint32_t *slot, uint64_t *key)
{
    const struct map *map = &cache->meta->map;

    meta_lock(cache->meta);
    while (*slot < map->slot_count && !(map->slots[*slot].flags & SLOT_HEAD)) {
        if (++*slot % (16 * LINES_PER_STEP))
            continue;
        meta_unlock(cache->meta);
        meta_lock_after_waiters(cache->meta);
    }
    bool found = *slot < map->slot_count;
    if (found)
        *key = map->slots[(*slot)++].key;
    meta_unlock(cache->meta);
    return found;
}

static void count_dirty(struct cache *cache, struct node *node, const struct slot *before,
                        uint16_t dirty)
{
    int change = __builtin_popcount(dirty) - __builtin_popcount(before->dirty);
    cache->dirty_sectors[before->partition] += change;
    if (node && change)
        writeback_count_sectors(node, before->line, change);
}

void lines_set_bits(struct cache *cache, struct node *node, uint32_t slot, uint16_t valid,
                    uint16_t dirty)
{
    const struct slot *before = &cache->meta->map.slots[slot];

    if (before->valid == valid && before->dirty == dirty)
        return;
    count_dirty(cache, node, before, dirty);
    _Atomic uint32_t *losses = before->valid & ~valid ? lines_losses(cache, before->key) : NULL;
    meta_set_bits(cache->meta, slot, valid, dirty);
    if (losses)
        ++*losses;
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
        count_dirty(cache, node, &(struct slot){.line = line.line, .partition = line.partition},
                    line.dirty);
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
    _Atomic uint32_t *losses = lines_losses(cache, line->key);
    meta_set_bits(cache->meta, slot, 0, 0);
    ++*losses;
    return true;
}

bool lines_for_each(struct cache *cache, uint64_t key,
                    void (*visit)(struct cache *, uint32_t, void *), void *argument)
{
    const struct map *map = &cache->meta->map;
    bool on_track = true;
    meta_lock(cache->meta);
    for (uint32_t next = map_first_of(map, key), steps = 1; on_track && next != NO_SLOT; steps++) {
        uint32_t slot = next;
        next = map_next_of(map, slot);
        visit(cache, slot, argument);
        if (steps % LINES_PER_STEP || next == NO_SLOT)
            continue;
        uint32_t line = map->slots[next].line;
        meta_unlock(cache->meta);
        meta_lock_after_waiters(cache->meta);
        on_track = map_find(map, key, line) == next;
    }
    meta_unlock(cache->meta);
    return on_track;
}
