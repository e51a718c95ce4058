#include "meta/load.h"

#include <errno.h>
#include <string.h>

#include "base/checksum.h"
#include "meta/meta.h"
#include "meta/sums_batch.h"

struct replay {
    struct meta *meta;
    struct load *load;
    struct sums_batch *sums;
    uint64_t torn_at;  /* the journal is read up to this offset */
    uint64_t last_set; /* the offset of the last set that was applied; 0 if none */
    int error;
};

static bool lines_make_sense(const struct meta *meta, const struct lines_record *lines)
{
    return (uint64_t)lines->slot + lines->count <= meta->map.slot_count &&
           (uint64_t)lines->line + lines->count <= UINT32_MAX &&
           lines->valid >> meta->line_sectors == 0 && !(lines->dirty & ~lines->valid);
}

static bool replay_lines(struct replay *replay, const struct record *record)
{
    struct map *map = &replay->meta->map;
    struct load *load = replay->load;
    struct lines_record lines;

    if (record->length != sizeof lines)
        return false;
    memcpy(&lines, record->body, sizeof lines);
    if (!lines_make_sense(replay->meta, &lines))
        return false;

    uint32_t used = map->used;
    map_replay(map, &lines);
    load->ordered &= map->used == used + lines.count;
    for (uint32_t step = 0; load->ordered && step < lines.count; step++)
        load->restore(load->argument, lines.slot + step, lines.partition, lines.rank);
    return true;
}

/* Returns the number of sums, or 0 for a malformed record. */
static size_t parse_sums(const struct meta *meta, const struct record *record, uint64_t *first)
{
    uint64_t sectors = (uint64_t)meta->map.slot_count * meta->line_sectors;

    if (record->length < sizeof *first || record->length % sizeof(uint64_t))
        return 0;
    memcpy(first, record->body, sizeof *first);
    size_t count = record->length / sizeof(uint64_t) - 1;
    return *first < sectors && count <= sectors - *first ? count : 0;
}

static bool replay_sums(struct replay *replay, const struct record *record)
{
    uint64_t first;
    size_t count = parse_sums(replay->meta, record, &first);

    if (count && !replay->error)
        replay->error = sums_batch_add(replay->sums, first, record->body + sizeof first, count);
    return count > 0;
}

static bool replay_note(struct meta *meta, const struct record *record)
{
    const char *key = (const char *)record->body;

    if (record->length == 0 || key[record->length - 1] != '\0')
        return false;
    size_t key_size = strlen(key) + 1;
    if (key_size < record->length)
        g_hash_table_insert(meta->notes, g_strdup(key), g_strdup(key + key_size));
    else
        g_hash_table_remove(meta->notes, key);
    return true;
}

static bool replay_record(struct replay *replay, const struct record *record)
{
    switch (record->type) {
    case RECORD_LINES:
        return replay_lines(replay, record);
    case RECORD_SUMS:
        return replay_sums(replay, record);
    case RECORD_ENTRY:
    case RECORD_ENTRY_END:
        return ledger_replay(&replay->meta->ledger, record);
    case RECORD_NOTE:
        return replay_note(replay->meta, record);
    }
    return false;
}

/* Prefetches the parts of the map that the records from `cursor` on will touch. Returns the cursor
 * past the last record that was covered. */
static size_t look_ahead(const struct map *map, const struct set_header *set, size_t cursor)
{
    struct lines_record coming[MAP_LOOK_AHEAD];
    struct record record;
    size_t count = 0;

    while (count < MAP_LOOK_AHEAD && set_next_record(set, &cursor, &record))
        if (record.type == RECORD_LINES && record.length == sizeof *coming)
            memcpy(&coming[count++], record.body, sizeof *coming);
    map_prefetch(map, coming, count);
    return cursor;
}

static void replay_set(struct replay *replay, const struct set_header *set)
{
    struct record record;
    size_t cursor = 0;

    for (size_t seen = 0; set_next_record(set, &cursor, &record);) {
        if (cursor > seen)
            seen = look_ahead(&replay->meta->map, set, cursor);
        replay->load->damaged |= !replay_record(replay, &record);
    }
    replay->load->damaged |= cursor != set->length;
}

static void finish_reading(struct replay *replay, struct set_reader *reader)
{
    replay->error = replay->error ?: reader->error ?: sums_batch_flush(replay->sums);
    keyset_free(&reader->window);
}

static void read_checkpoint(struct replay *replay)
{
    const struct superblock *super = &replay->meta->super.current;
    struct set_reader reader = {.device = replay->meta->checkpoints[super->checkpoint_side],
                                .magic = SET_CHECKPOINT,
                                .round = super->round};
    uint64_t sum = 0, size = 0;

    reader.error = device_size(reader.device, &size);
    reader.end = MIN(super->checkpoint_bytes, round_up(size, SECTOR));
    while (reader.offset < reader.end && !reader.error) {
        const struct set_header *set = set_reader_next(&reader);
        if (set) {
            sum = scramble(sum) + set->checksum;
            replay_set(replay, set);
        }
    }
    replay->load->damaged |= sum != super->checkpoint_checksum;
    finish_reading(replay, &reader);
}

static struct set_reader journal_reader(const struct replay *replay, uint64_t offset)
{
    return (struct set_reader){.device = replay->meta->slab.device,
                               .offset = offset,
                               .end = replay->torn_at,
                               .magic = SET_JOURNAL,
                               .round = replay->meta->super.current.round};
}

/* Reads on past a bad set. By W3, a good set after a bad one proves damage, not a torn write. */
static void read_journal(struct replay *replay)
{
    struct set_reader reader = journal_reader(replay, SECTOR);
    uint64_t expected = 0;

    while (reader.offset < reader.end && !reader.error) {
        uint64_t offset = reader.offset;
        const struct set_header *set = set_reader_next(&reader);
        if (!set || set->sequence < expected)
            continue;
        replay->load->damaged |= set->sequence != expected;
        replay_set(replay, set);
        replay->last_set = offset;
        expected = set->sequence + 1;
    }
    finish_reading(replay, &reader);
}

/* False if the sector is dirty in the map and fails its checksum. Other sectors are not checked: a
 * slot that the last set itself freed may have been reused since. */
static bool dirty_sector_landed(struct replay *replay, uint64_t slab_sector)
{
    struct meta *meta = replay->meta;
    const struct slot *slot = &meta->map.slots[slab_sector / meta->line_sectors];
    unsigned within = slab_sector % meta->line_sectors;
    _Alignas(SECTOR) uint8_t data[SECTOR];
    struct span span;

    if (!(slot->dirty >> within & 1))
        return true;
    span.key = slot->key;
    span.first = (uint64_t)slot->line * meta->line_sectors + within;
    span.count = 1;
    span.data = data;
    span.where[0] = slab_sector;
    replay->error = replay->error ?: slab_read(&meta->slab, &span);
    return !replay->error && span_is_intact(&span, 0);
}

static bool last_set_landed(struct replay *replay)
{
    struct set_reader reader = journal_reader(replay, replay->last_set);
    const struct set_header *set = set_reader_next(&reader);
    struct record record;
    bool landed = true;

    for (size_t cursor = 0; set && landed && set_next_record(set, &cursor, &record);) {
        uint64_t first = 0;
        size_t count = record.type == RECORD_SUMS ? parse_sums(replay->meta, &record, &first) : 0;
        for (size_t index = 0; landed && index < count; index++)
            landed = dirty_sector_landed(replay, first + index);
    }
    finish_reading(replay, &reader);
    return landed;
}

static void start_over(struct meta *meta)
{
    uint32_t slots = meta->map.slot_count;

    map_destroy(&meta->map);
    map_init(&meta->map, slots);
    g_hash_table_remove_all(meta->ledger.entries);
    g_hash_table_remove_all(meta->notes);
}

/* Replays the journal. If its last set turns out torn, loads everything again without that set. */
static void recover(struct replay *replay)
{
    read_journal(replay);
    /* last_set_landed() reads the slab, and so may set the error too. */
    if (replay->error || !replay->last_set || last_set_landed(replay) || replay->error)
        return;
    replay->torn_at = replay->last_set;
    start_over(replay->meta);
    read_checkpoint(replay);
    read_journal(replay);
}

static bool has_stray_dirty_data(const struct meta *meta)
{
    for (uint32_t index = 0, left = meta->map.dirty; left; index++) {
        const struct slot *slot = &meta->map.slots[index];
        if (slot->dirty && !meta_dirty_data_has_entry(meta, slot))
            return true;
        left -= slot->dirty != 0;
    }
    return false;
}

/* Gives the slab and `sums` their sizes back. Files of the right size are left alone: a copied
 * cache may be sparse, on a drive that has no room to reserve the rest. */
static int restore_sizes(struct meta *meta, uint64_t slab_bytes)
{
    const struct superblock *super = &meta->super.current;
    uint64_t sums_bytes = 0;

    int error = device_size(meta->slab.sums, &sums_bytes);
    if (error || (slab_bytes == superblock_slab_bytes(super) &&
                  sums_bytes == (uint64_t)super->slots * meta->line_sectors * sizeof(uint64_t)))
        return error;
    return meta_reserve(meta, super->slots);
}

/* Clears `stopped_cleanly` on the drive. After a crash it first syncs, since what a killed daemon
 * wrote may not be durable yet, and restores the size of a file that was lost. */
static int mark_in_use(struct meta *meta, struct load *load)
{
    struct superblock next = meta->super.current;
    uint64_t size = 0;

    int error = device_size(meta->slab.device, &size);
    load->damaged |= size < superblock_slab_bytes(&next);
    if (error || meta->read_only)
        return error;
    if (load->crashed || load->damaged) {
        error = restore_sizes(meta, size) ?: device_sync_folder(meta->folder);
        for (int copy = 0; copy < COPIES; copy++)
            error = error ?: device_sync(meta->super.devices[copy]);
    }
    next.stopped_cleanly = false;
    return error ?: superblock_store(&meta->super, &next);
}

int meta_load(struct meta *meta, struct load *load)
{
    const struct superblock *super = &meta->super.current;
    struct replay replay = {.meta = meta,
                            .load = load,
                            .sums = sums_batch_new(&meta->slab),
                            .torn_at = superblock_lines_offset(super)};

    load->crashed = !super->stopped_cleanly;
    load->ordered = !load->crashed;
    read_checkpoint(&replay);
    if (load->crashed && !replay.error)
        recover(&replay);
    sums_batch_free(replay.sums);
    load->damaged |= has_stray_dirty_data(meta);
    int error = replay.error ?: mark_in_use(meta, load);
    load->crashed |= load->damaged; /* from here on, damage counts as a crash */

    meta_rebuild_space(meta);
    if (!error)
        meta_secure_room(meta, ROOM_FOR_DIRTY_DATA);
    return error;
}
