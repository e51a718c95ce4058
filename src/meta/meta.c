/* The meta lock, and the changes made under it: each goes into memory and into `pending`. */
#include "meta/meta.h"

#include <string.h>

/* About the time that a blocked thread needs to wake up. */
#define WAKE_UP_TIME (50 * NS_PER_US)

void meta_lock(struct meta *meta)
{
    if (pthread_mutex_trylock(&meta->lock) == 0)
        return;
    meta->lock_waiters++;
    pthread_mutex_lock(&meta->lock);
    meta->lock_waiters--;
}

void meta_lock_after_waiters(struct meta *meta)
{
    if (meta->lock_waiters)
        clock_sleep(WAKE_UP_TIME);
    meta_lock(meta);
}

void meta_unlock(struct meta *meta)
{
    pthread_mutex_unlock(&meta->lock);
}

/* Notes that the state changes. Returns false if no record need be added to `pending`: to bound
 * memory, too many records are dropped, and a checkpoint then takes the next commit's place. */
static bool begin_record(struct meta *meta)
{
    size_t piled_up = keyset_payload(&meta->pending);
    bool urgent = piled_up > meta->pending_limit / 4;

    if (meta->on_change && (urgent || !meta->changed))
        meta->on_change(meta->argument, urgent);
    meta->changed = true;
    if (piled_up > meta->pending_limit) {
        meta->overflowed = true;
        keyset_clear(&meta->pending);
    }
    return !meta->overflowed;
}

static void log_slot(struct meta *meta, uint32_t index)
{
    struct lines_record line = map_record_of(&meta->map, index);

    if (begin_record(meta))
        keyset_add_lines(&meta->pending, &line);
}

/* A slot that is SLOT_BUSY is freed by its writer instead. */
static void free_unless_busy(struct meta *meta, uint32_t slot)
{
    if (!(meta->map.slots[slot].flags & SLOT_BUSY))
        space_free(&meta->space, slot);
}

void meta_map_line(struct meta *meta, uint32_t slot, const struct slot *content)
{
    uint32_t former = map_find(&meta->map, content->key, content->line);

    if (former != NO_SLOT)
        snapshot_preserve(&meta->snapshot, &meta->map, former);
    snapshot_preserve(&meta->snapshot, &meta->map, slot);
    map_insert(&meta->map, slot, content);
    log_slot(meta, slot);
    if (former != NO_SLOT)
        free_unless_busy(meta, former);
}

void meta_set_bits(struct meta *meta, uint32_t slot, uint16_t valid, uint16_t dirty)
{
    snapshot_preserve(&meta->snapshot, &meta->map, slot);
    if (valid) {
        map_set_bits(&meta->map, slot, valid, dirty);
    } else {
        map_remove(&meta->map, slot);
        free_unless_busy(meta, slot);
    }
    log_slot(meta, slot);
}

void meta_set_partition(struct meta *meta, uint32_t slot, uint8_t partition)
{
    snapshot_preserve(&meta->snapshot, &meta->map, slot);
    meta->map.slots[slot].partition = partition;
    log_slot(meta, slot);
}

void meta_log_sums(struct meta *meta, const struct span *span)
{
    for (size_t index = 0, run; index < span->count; index += MAX(run, 1)) {
        run = span_run(span, index);
        if (run && begin_record(meta))
            keyset_add_sums(&meta->pending, span->where[index], span->sums + index, run);
    }
}

void meta_entry_changed(struct meta *meta, struct entry *entry)
{
    if (entry->overwrites_until <= meta->durable)
        entry->overwrites_until = 0;
    begin_record(meta);
    guint touched = g_hash_table_size(meta->ledger.changed);
    ledger_touch(&meta->ledger, entry);
    if (g_hash_table_size(meta->ledger.changed) > touched)
        meta->ledger_and_notes_bound += room_for_entry(entry);
}

void meta_remove_entry(struct meta *meta, struct entry *entry)
{
    if (entry->stored && begin_record(meta))
        memcpy(keyset_add(&meta->pending, RECORD_ENTRY_END, sizeof entry->file), &entry->file,
               sizeof entry->file);
    ledger_remove(&meta->ledger, entry);
}

bool meta_entry_exposed(const struct meta *meta, const struct entry *entry)
{
    return entry->stored_dirty || entry->clean_at > meta->durable;
}

bool meta_entry_overwrites(const struct meta *meta, const struct entry *entry)
{
    return entry->overwrites_from <= meta->written && entry->overwrites_until > meta->durable;
}

bool meta_dirty_data_has_entry(const struct meta *meta, const struct slot *slot)
{
    const struct entry *entry = ledger_find(&meta->ledger, key_file(slot->key));
    uint64_t last = (uint64_t)slot->line * meta->line_sectors + g_bit_storage(slot->dirty) - 1;

    return entry && entry->state.key == slot->key && entry->state.flags & ENTRY_DIRTY &&
           last * SECTOR < entry->state.size;
}

void meta_set_note(struct meta *meta, const char *key, const char *value)
{
    if (g_strcmp0(g_hash_table_lookup(meta->notes, key), value) == 0)
        return;
    if (begin_record(meta))
        keyset_add_note(&meta->pending, key, value);
    meta->ledger_and_notes_bound += value ? room_for_note(key, value) : 0;
    if (value)
        g_hash_table_insert(meta->notes, g_strdup(key), g_strdup(value));
    else
        g_hash_table_remove(meta->notes, key);
}

void meta_rebuild_space(struct meta *meta)
{
    space_destroy(&meta->space);
    space_init(&meta->space, meta->map.slot_count);
    for (uint32_t slot = 0, left = meta->map.used; left; slot++) {
        if (meta->map.slots[slot].valid) {
            space_claim(&meta->space, slot);
            left--;
        }
    }
}
