#include "cache/lines/drop.h"

#include "cache/lines/lines.h"
#include "cache/node/node.h"

/* Below this many lines, looking each up beats walking the file's list. */
enum { LOOK_UP_LIMIT = 512 };

/* An iterator over a file's slots in a range of sectors. The caller may unmap the current slot. */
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
            (*bits = line_bits_within(walk->cache, map->slots[*slot].line, walk->first, walk->end)))
            return true;
    }
    return false;
}

static void drop_bits(struct cache *cache, struct node *node, uint32_t slot, uint16_t bits,
                      enum drop what)
{
    const struct slot *line = &cache->meta->map.slots[slot];
    if (what == DROP_CLEAN)
        bits &= ~line->dirty;
    lines_set_bits(cache, node, slot, line->valid & ~bits, line->dirty & ~bits);
}

void lines_drop(struct cache *cache, struct node *node, uint64_t key, uint64_t first, uint64_t end,
                enum drop what)
{
    struct walk walk = walk_begin(cache, key, first, end);
    uint32_t slot;
    uint16_t bits;
    while (walk_next(&walk, &slot, &bits))
        drop_bits(cache, node, slot, bits, what);
}

bool lines_drop_some(struct node *node, enum drop what)
{
    struct cache *cache = node->core->cache;
    struct walk walk = walk_begin(cache, node_key(node), WHOLE_FILE);
    uint32_t slot;
    uint16_t bits;
    for (int step = 0; step < LINES_PER_STEP && walk_next(&walk, &slot, &bits); step++)
        drop_bits(cache, node, slot, bits, what);
    return walk.next != NO_SLOT;
}

uint64_t lines_new_generation(struct node *node)
{
    uint64_t leftover = lines_drop_some(node, DROP_CLEAN) ? node_key(node) : 0;
    version_next_generation(node);
    lines_drop(node->core->cache, node, node_key(node), WHOLE_FILE, DROP_CLEAN);
    ranges_lose_all(node);
    return leftover;
}

struct sectors {
    uint64_t first, end;
};

static void drop_clean_sectors(struct cache *cache, uint32_t slot, void *argument)
{
    const struct sectors *sectors = argument;
    uint32_t line = cache->meta->map.slots[slot].line;
    drop_bits(cache, NULL, slot, line_bits_within(cache, line, sectors->first, sectors->end),
              DROP_CLEAN);
}

/* Does the bulk of a long drop, releasing the meta lock between steps. It may miss a line that
 * moves meanwhile, so the caller finishes with lines_drop(). */
static void drop_in_steps(struct cache *cache, uint64_t key, struct sectors sectors)
{
    if ((sectors.end - sectors.first) / cache->line_sectors <= LOOK_UP_LIMIT)
        return;
    while (!lines_for_each(cache, key, drop_clean_sectors, &sectors))
        continue;
}

void lines_invalidate(struct node *node, uint64_t first, uint64_t end)
{
    node_lock(node);
    uint64_t key = node_key(node);
    node_unlock(node);
    drop_in_steps(node->core->cache, key, (struct sectors){first, end});
    entry_lock(node);
    lines_drop(node->core->cache, node, node_key(node), first, end, DROP_CLEAN);
    entry_unlock(node);
}

void lines_drop_key(struct cache *cache, uint64_t key)
{
    drop_in_steps(cache, key, (struct sectors){WHOLE_FILE});
    meta_lock(cache->meta);
    lines_drop(cache, NULL, key, WHOLE_FILE, DROP_CLEAN);
    meta_unlock(cache->meta);
}
