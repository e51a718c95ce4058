#include "cache/admin/invariants.h"

#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree_lock.h"

struct totals {
    uint32_t used, dirty, occupancy[PARTITION_COUNT];
    uint64_t dirty_sectors[PARTITION_COUNT];
};

static bool has_bit(const uint64_t *bits, uint32_t slot)
{
    return bits[slot / 64] >> slot % 64 & 1;
}

static const char *check_slot(const struct cache *cache, uint32_t index)
{
    const struct meta *meta = cache->meta;
    const struct slot *slot = &meta->map.slots[index];
    bool in_limbo =
        has_bit(meta->space.freed.bits, index) || has_bit(meta->space.committing.bits, index);

    if (slot->flags & SLOT_BUSY)
        return "a slot is busy with no write under way";
    if (has_bit(meta->space.taken, index) != (slot->valid || in_limbo) || (slot->valid && in_limbo))
        return "W2: a slot is not exactly one of free, mapped and waiting for a commit";
    if (!slot->valid)
        return NULL;
    if (slot->dirty & ~slot->valid || slot->valid >> cache->line_sectors)
        return "a line has bits that it cannot have";
    if (map_find(&meta->map, slot->key, slot->line) != index)
        return "the hash table does not lead to a line";
    if (evictor_partition(cache->evictor, index) != slot->partition)
        return "map and evictor disagree on a line's partition";
    if (slot->dirty && !meta_dirty_data_has_entry(meta, slot))
        return "W8: a dirty line has no ledger entry, or lies past the size in it";
    return NULL;
}

static uint32_t count_file_lines(const struct map *map, uint32_t index)
{
    uint32_t lines = 0;
    if (map->slots[index].valid && map_first_of(map, map->slots[index].key) == index)
        for (; index != NO_SLOT && lines <= map->used; index = map_next_of(map, index))
            lines++;
    return lines;
}

static const char *check_lines(const struct cache *cache)
{
    const struct map *map = &cache->meta->map;
    struct totals totals = {0};
    uint32_t in_file_lists = 0;

    for (uint32_t index = 0; index < map->slot_count; index++) {
        const struct slot *slot = &map->slots[index];
        const char *fault = check_slot(cache, index);
        if (fault)
            return fault;
        totals.used += slot->valid != 0;
        totals.dirty += slot->dirty != 0;
        totals.occupancy[slot->partition] += slot->valid != 0;
        totals.dirty_sectors[slot->partition] += __builtin_popcount(slot->dirty);
        in_file_lists += count_file_lines(map, index);
    }
    if (totals.used != map->used || totals.dirty != map->dirty || in_file_lists != map->used)
        return "the map's counts or file lists are off";
    for (int partition = 0; partition < PARTITION_COUNT; partition++)
        if (totals.occupancy[partition] != evictor_occupancy(cache->evictor, partition) ||
            totals.dirty_sectors[partition] != cache->dirty_sectors[partition])
            return "a partition's counts are off";
    return NULL;
}

static const char *check_entry(const struct cache *cache, const struct entry *entry)
{
    const struct map *map = &cache->meta->map;
    const struct node *node = entry->owner;
    uint32_t flags = entry->state.flags;
    uint64_t dirty = 0;

    for (uint32_t index = map_first_of(map, entry->state.key); index != NO_SLOT;
         index = map_next_of(map, index))
        dirty += __builtin_popcount(map->slots[index].dirty);
    if ((dirty || flags & ENTRY_TRUNCATED) != !!(flags & ENTRY_DIRTY))
        return "W8: an entry is wrong about being dirty";
    if (!*entry->path && !(flags & ENTRY_DELETED))
        return "W8: an entry has no path";
    if (node && (entry_of(node) != entry || writeback_dirty_sectors(node) != dirty ||
                 (writeback_is_truncated(node)) != !!(flags & ENTRY_TRUNCATED)))
        return "a node and its entry disagree";
    if (node && entry->state.step != STEP_NONE && !entry_is_undecided(node))
        return "W10: a step was left open";
    if (node && writeback_owes(node, OWES_SYNC) && !(flags & (ENTRY_INTENT | ENTRY_DELETED)))
        return "W7: an intent closed before the backing had synced";
    return NULL;
}

/* The state diagrams in cache/node, for a node at rest. */
static const char *check_states(const struct node *node)
{
    bool has_name = node_has_position(node);
    if (naming_is_nameless(node) == has_name)
        return "a node's naming disagrees with its position in the tree";
    if (has_name && naming_is_deleted(node) && !entry_is_undecided(node))
        return "a node was left half deleted";
    if (version_is_changing(node) || node_backing_is_locked(node) || ranges_exist(node))
        return "a node was left locked, or in the middle of a change";
    if (version_source(node) == FROM_LEDGER && version_expectation(node) == EXPECT_NOTHING)
        return "a stamp from the ledger is trusted without a stat";
    if (!entry_of(node) && (writeback_is_dirty(node) || entry_is_undecided(node)))
        return "a node without an entry is dirty or undecided";
    if (entry_flags(node) & ENTRY_CONFLICT && has_name)
        return "a file in conflict has a name";
    if (descriptors_writers(node) > descriptors_opens(node) ||
        (!descriptors_opens(node) &&
         (descriptors_have(node, READER) || descriptors_have(node, WRITER))))
        return "a file that nobody has open keeps a descriptor";
    return NULL;
}

static const char *check_nodes(struct cache *cache)
{
    GHashTableIter iterator;
    const char *fault = NULL;
    void *node;
    g_hash_table_iter_init(&iterator, tree_lock(cache)->live);
    while (!fault && g_hash_table_iter_next(&iterator, NULL, &node)) {
        NODE_LOCKED(node);
        fault = check_states(node);
    }
    tree_unlock(cache);
    return fault;
}

const char *cache_check(struct cache *cache)
{
    GHashTableIter iterator;
    struct entry *entry;

    meta_lock(cache->meta);
    const char *fault = check_lines(cache);
    LEDGER_FOR_EACH (&cache->meta->ledger, iterator, entry) {
        fault = fault ?: check_entry(cache, entry);
    }
    meta_unlock(cache->meta);
    return fault ?: check_nodes(cache);
}
