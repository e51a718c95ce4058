#include "meta/room.h"

#include <string.h>

#include "meta/meta.h"

#define RECORD_WORD sizeof(uint32_t)
/* Each key set is padded by less than a sector. All but SHORT_SETS of a checkpoint's sets hold 15
 * sectors of records, so padding adds at most one part in SECTORS_PER_PADDING. */
enum { SECTORS_PER_PADDING = 14, SHORT_SETS = 4 };

uint64_t room_for_entry(const struct entry *entry)
{
    size_t paths = strchr(entry->next_path, '\0') + 1 - entry->path;
    return RECORD_WORD + sizeof entry->state + paths;
}

uint64_t room_for_note(const char *key, const char *value)
{
    return RECORD_WORD + strlen(key) + 1 + strlen(value) + 1;
}

static uint64_t measure_ledger_and_notes(struct meta *meta)
{
    GHashTableIter iterator;
    void *key, *value;
    struct entry *entry;
    uint64_t bytes = 0;

    g_hash_table_iter_init(&iterator, meta->notes);
    while (g_hash_table_iter_next(&iterator, &key, &value))
        bytes += room_for_note(key, value);
    LEDGER_FOR_EACH (&meta->ledger, iterator, entry)
        bytes += room_for_entry(entry);
    return bytes;
}

/* Under the meta lock: the most that a checkpoint would take now, were every slot in use. */
static uint64_t checkpoint_bound(const struct meta *meta)
{
    uint64_t per_line = RECORD_WORD + sizeof(struct lines_record);
    uint64_t per_dirty_line =
        RECORD_WORD + sizeof(struct sums_record) + meta->line_sectors * sizeof(uint64_t);
    uint64_t records = meta->map.slot_count * per_line + meta->map.dirty * per_dirty_line +
                       2 * meta->ledger_and_notes_bound;

    return records + records / SECTORS_PER_PADDING + SHORT_SETS * SECTOR;
}

static bool has_spare(struct meta *meta, uint64_t spare)
{
    meta_lock(meta);
    bool has = checkpoint_bound(meta) + spare <= meta->room;
    meta_unlock(meta);
    return has;
}

/* Reserves twice the least headroom, so that it need not be called again soon. */
static void grow(struct meta *meta)
{
    meta_lock(meta);
    meta->ledger_and_notes_bound = measure_ledger_and_notes(meta);
    uint64_t wanted = checkpoint_bound(meta) + 2 * ROOM_FOR_DIRTY_DATA;
    meta_unlock(meta);

    if (wanted > meta->room && device_set_aside(meta->checkpoints[0], wanted) == 0 &&
        device_set_aside(meta->checkpoints[1], wanted) == 0)
        meta->room = wanted;
}

void room_keep_up(struct meta *meta)
{
    if (!meta->closed && !meta->read_only && !has_spare(meta, ROOM_FOR_DIRTY_DATA))
        grow(meta);
}

bool meta_secure_room(struct meta *meta, uint64_t spare)
{
    if (has_spare(meta, spare))
        return true;
    pthread_mutex_lock(&meta->commit_lock);
    room_keep_up(meta);
    pthread_mutex_unlock(&meta->commit_lock);
    return has_spare(meta, spare);
}

void meta_refit_room(struct meta *meta)
{
    const struct superblock *super = &meta->super.current;

    pthread_mutex_lock(&meta->commit_lock);
    if (!meta->super.in_doubt) {
        /* Errors are ignored: such a file merely keeps more space than it needs. */
        device_truncate(meta->checkpoints[super->checkpoint_side], super->checkpoint_bytes);
        device_truncate(meta->checkpoints[!super->checkpoint_side], 0);
        meta->room = 0;
    }
    room_keep_up(meta);
    pthread_mutex_unlock(&meta->commit_lock);
}
