#include "cache/recovery/clean_up.h"

#include <inttypes.h>

#include "cache/lines/drop.h"
#include "cache/lines/lines.h"
#include "cache/node/node.h"

static uint64_t dirty_sectors_of(const struct map *map, uint64_t key)
{
    uint64_t sectors = 0;
    for (uint32_t slot = map_first_of(map, key); slot != NO_SLOT; slot = map_next_of(map, slot))
        sectors += __builtin_popcount(map->slots[slot].dirty);
    return sectors;
}

/* Converts format 1's record of a truncation into a pending truncation. Format 1 truncated on the
 * backing at once, and redid that after a crash. It had cleaned the new last sector beforehand. */
static void upgrade_truncation(struct cache *cache, struct entry *entry)
{
    struct entry_state *state = &entry->state;
    uint64_t size = state->truncated_to;

    if (size < state->size)
        lines_drop(cache, NULL, state->key, size / SECTOR, UINT64_MAX, DROP_ALL);
    state->truncated_to = MIN(size, state->size);
    state->size = size;
    state->step = STEP_NONE;
    state->flags |= ENTRY_TRUNCATED;
    meta_entry_changed(cache->meta, entry);
}

void clean_up_entry(struct cache *cache, struct entry *entry)
{
    struct meta *meta = cache->meta;

    if (entry->state.step == STEP_V1_TRUNCATE && dirty_sectors_of(&meta->map, entry->state.key))
        upgrade_truncation(cache, entry);
    uint32_t flags = entry->state.flags;
    bool deleted = flags & ENTRY_DELETED;
    if (deleted || flags & ENTRY_INTENT)
        lines_drop(cache, NULL, entry->state.key, WHOLE_FILE, deleted ? DROP_ALL : DROP_CLEAN);
    if (dirty_sectors_of(&meta->map, entry->state.key) || (flags & ENTRY_TRUNCATED && !deleted))
        return;
    if (flags & ENTRY_MADE_WRITABLE && !(flags & (ENTRY_DIRTY | ENTRY_DELETED)))
        return;
    if (flags & ENTRY_DIRTY && !deleted)
        log_error("the unflushed data of %s is lost to damage in the cache", entry->path);
    meta_remove_entry(meta, entry);
}

/* Drops all clean sectors, which may be stale if records are missing, and the dirty sectors whose
 * ledger entry is lost. */
static void drop_lines_in_doubt(struct cache *cache)
{
    struct meta *meta = cache->meta;
    uint64_t ownerless = 0;

    for (uint32_t index = 0; index < meta->map.slot_count; index++) {
        const struct slot *slot = &meta->map.slots[index];
        if (!slot->valid)
            continue;
        uint16_t kept = meta_dirty_data_has_entry(meta, slot) ? slot->dirty : 0;
        ownerless += __builtin_popcount(slot->dirty & ~kept);
        lines_set_bits(cache, NULL, index, kept, kept);
    }
    log_warning("the cache in %s is damaged; its clean data is dropped%s", meta->folder,
                g_hash_table_size(meta->ledger.entries) || ownerless
                    ? ", and unflushed data may be incomplete"
                    : "");
    if (ownerless)
        log_error("%" PRIu64 " bytes of unflushed data are lost, with the names of their files",
                  ownerless * SECTOR);
}

/* Clears an entry's intent and its format 1 truncation. The record that ended them may be among the
 * lost ones, and the backing may have newer data that recovery must not overwrite. */
static void distrust_entry(struct entry *entry)
{
    entry->state.flags &= ~ENTRY_INTENT;
    if (entry->state.step == STEP_V1_TRUNCATE)
        entry->state.step = STEP_NONE;
}

void clean_up_damage(struct cache *cache)
{
    GHashTableIter iterator;
    struct entry *entry;
    meta_lock(cache->meta);
    drop_lines_in_doubt(cache);
    LEDGER_FOR_EACH (&cache->meta->ledger, iterator, entry)
        distrust_entry(entry);
    meta_unlock(cache->meta);
}

void clean_up_entries(struct cache *cache)
{
    meta_lock(cache->meta);
    g_autoptr(GList) entries = g_hash_table_get_values(cache->meta->ledger.entries);
    for (const GList *item = entries; item; item = item->next)
        clean_up_entry(cache, item->data);
    meta_unlock(cache->meta);
}
