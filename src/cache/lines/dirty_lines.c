#include "cache/lines/dirty_lines.h"

#include "cache/lines/lines.h"
#include "cache/node/node.h"

/* Under entry_lock(). Searches the next run of the index that may be dirty. */
static void search_run(struct node *node, struct dirty_search *search)
{
    const struct cache *cache = node->core->cache;
    const struct map *map = &cache->meta->map;
    uint64_t line =
        dirty_index_next(writeback_dirty_index(node), search->first / cache->line_sectors);
    uint64_t last_line = (search->end - 1) / cache->line_sectors;
    if (line > last_line) {
        search->first = search->end;
        return;
    }
    uint64_t stop = MIN(round_up(line + 1, DIRTY_RUN), last_line + 1);
    bool is_clean_run = stop - line == DIRTY_RUN;
    for (search->first_line = line; line < stop; line++) {
        uint32_t slot = line < UINT32_MAX ? map_find(map, node_key(node), line) : NO_SLOT;
        uint16_t dirty = slot == NO_SLOT ? 0 : map->slots[slot].dirty;
        if (dirty & line_bits_within(cache, line, search->first, search->end))
            search->lines |= UINT64_C(1) << (line - search->first_line);
        is_clean_run &= !dirty;
    }
    if (is_clean_run)
        dirty_index_remove(writeback_dirty_index(node), search->first_line);
    search->first = stop * cache->line_sectors;
}

bool lines_find_dirty(struct node *node, struct dirty_search *search)
{
    search->lines = 0;
    while (!search->lines && search->first < search->end && node_is_dirty(node)) {
        if (++search->steps % (LINES_PER_STEP / DIRTY_RUN) == 0)
            let_waiters_in();
        entry_lock(node);
        search_run(node, search);
        entry_unlock(node);
    }
    return search->lines != 0;
}

bool lines_are_dirty(struct node *node, uint64_t first, uint64_t end)
{
    return lines_find_dirty(node, &(struct dirty_search){.first = first, .end = end});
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
