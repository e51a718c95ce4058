/*
 * A checkpoint holds the state of one moment: the hold of the meta lock in which it takes its
 * ticket. Later changes stay in `pending`, for the journal that follows the checkpoint. That hold
 * is short, and the rest is written without the lock:
 *
 *  - The notes and the ledger are copied during that hold. The cache bounds the ledger's size.
 *  - The map is read in pieces, through a copy-on-write snapshot (snapshot.h).
 *  - The sums of the sectors that were dirty cannot change: a mapped sector is not written again
 *    (W1), and a slot that is freed meanwhile is not reused before the next commit (W2), which the
 *    commit lock keeps out.
 */
#include "meta/checkpoint.h"

#include <string.h>

#include "base/checksum.h"
#include "base/numbers.h"
#include "base/size.h"
#include "meta/bitmap.h"
#include "meta/commit.h"
#include "meta/meta.h"

/* One damaged sector loses the whole key set that it is in, so sets are kept small. */
#define SET_BYTES (60 * KIB)
enum { SUMS_WINDOW = 4096, SNAPSHOT_ATTEMPTS = 3 };

/* One attempt at writing a checkpoint. */
struct writer {
    struct meta *meta;
    uint64_t ticket;
    struct superblock super; /* the superblock that will name this checkpoint */
    struct keyset notes_and_ledger;
    uint64_t *dirty_slots; /* a bitmap of the dirty lines that were written so far */
    uint32_t dirty_count;
    struct keyset set; /* being filled */
    uint64_t sequence;
    int error;
};

static void end_set(struct writer *writer)
{
    struct superblock *super = &writer->super;
    struct device *device = writer->meta->checkpoints[super->checkpoint_side];

    if (!keyset_payload(&writer->set))
        return;
    size_t length = keyset_seal(&writer->set, SET_CHECKPOINT, super->round, writer->sequence++);
    if (!writer->error)
        writer->error = device_write(device, writer->set.bytes, length, super->checkpoint_bytes);
    super->checkpoint_bytes += length;
    super->checkpoint_checksum =
        scramble(super->checkpoint_checksum) + keyset_header(&writer->set)->checksum;
    keyset_clear(&writer->set);
}

static void end_set_if_full(struct writer *writer)
{
    if (keyset_payload(&writer->set) >= SET_BYTES)
        end_set(writer);
}

/* Written at the start and again at the end: dirty data is worth nothing without its path. */
static void write_notes_and_ledger(struct writer *writer)
{
    struct record record;

    for (size_t cursor = 0; keyset_next_record(&writer->notes_and_ledger, &cursor, &record);) {
        memcpy(keyset_add(&writer->set, record.type, record.length), record.body, record.length);
        end_set_if_full(writer);
    }
    end_set(writer);
}

static void write_lines(struct writer *writer, const struct lines_record *lines)
{
    for (uint32_t step = 0; lines->dirty && step < lines->count; step++) {
        bitmap_set(writer->dirty_slots, lines->slot + step);
        writer->dirty_count++;
    }
    keyset_add_lines(&writer->set, lines);
    end_set_if_full(writer);
}

static void write_slot(void *argument, uint32_t slot, uint8_t rank)
{
    struct writer *writer = argument;
    struct lines_record line = map_record_of(&writer->meta->map, slot);

    line.rank = rank;
    write_lines(writer, &line);
}

/* The line_order for a checkpoint that needs no particular order. */
static void in_slot_order(void *argument, void (*visit)(void *, uint32_t, uint8_t), void *visitor)
{
    const struct map *map = argument;

    for (uint32_t slot = 0, left = map->used; left; slot++) {
        if (map->slots[slot].valid) {
            visit(visitor, slot, 0);
            left--;
        }
    }
}

/* Ends the snapshot. Returns false if it was abandoned. */
static bool write_snapshot(struct writer *writer)
{
    struct meta *meta = writer->meta;

    for (;;) {
        meta_lock_after_waiters(meta);
        g_autoptr(GArray) piece = snapshot_next(&meta->snapshot, &meta->map);
        bool is_complete = !piece && snapshot_end(&meta->snapshot);
        meta_unlock(meta);
        if (!piece)
            return is_complete;
        for (guint index = 0; index < piece->len; index++)
            write_lines(writer, &g_array_index(piece, struct lines_record, index));
    }
}

static void write_sums_of(struct writer *writer, uint32_t first, uint32_t count)
{
    struct meta *meta = writer->meta;
    uint64_t sums[SUMS_WINDOW], sector = (uint64_t)first * meta->line_sectors;
    size_t sectors = (size_t)count * meta->line_sectors;

    writer->error = writer->error ?: slab_read_sums(&meta->slab, sector, sums, sectors);
    if (!writer->error)
        keyset_add_sums(&writer->set, sector, sums, sectors);
    end_set_if_full(writer);
}

/* With the sums of dirty lines in the checkpoint, losing the file `sums` costs only clean data. */
static void write_dirty_sums(struct writer *writer)
{
    uint32_t longest = SUMS_WINDOW / writer->meta->line_sectors;

    for (uint32_t index = 0, left = writer->dirty_count; left;) {
        uint32_t run = 0;
        while (run < MIN(left, longest) && bitmap_test(writer->dirty_slots, index + run))
            run++;
        if (run)
            write_sums_of(writer, index, run);
        index += MAX(run, 1);
        left -= run;
    }
    end_set(writer);
}

static struct superblock next_superblock(const struct meta *meta,
                                         const struct checkpoint_plan *plan)
{
    struct superblock next = meta->super.current;

    next.stopped_cleanly = plan->order != NULL;
    next.round = random_number();
    next.checkpoint_side = !next.checkpoint_side;
    next.checkpoint_bytes = next.checkpoint_checksum = 0;
    next.slots = meta->map.slot_count;
    return next;
}

/* Syncs the new checkpoint, and then has the superblock name it (W4). */
static int activate(struct meta *meta, uint64_t ticket, const struct superblock *next)
{
    int error = device_sync(meta->checkpoints[next->checkpoint_side])
                    ?: device_sync(meta->slab.sums) ?: device_sync(meta->slab.device);

    if (error)
        return error;
    meta->written = ticket;
    if ((error = superblock_store(&meta->super, next)))
        return error;
    meta->journal_used = meta->journal_sequence = 0;
    meta->unsealed = false;
    meta->bytes_written += next->checkpoint_bytes;
    return 0;
}

/* Fixes the moment whose state the checkpoint holds. Needs the meta lock. */
static struct writer writer_begin(struct meta *meta, const struct checkpoint_plan *plan)
{
    struct writer writer = {.meta = meta,
                            .ticket = commit_begin(meta),
                            .super = next_superblock(meta, plan),
                            .dirty_slots = bitmap_new(meta->map.slot_count)};
    GHashTableIter iterator;
    void *key, *value;

    g_hash_table_iter_init(&iterator, meta->notes);
    while (g_hash_table_iter_next(&iterator, &key, &value))
        keyset_add_note(&writer.notes_and_ledger, key, value);
    ledger_write_all(&meta->ledger, &writer.notes_and_ledger, writer.ticket);
    return writer;
}

static void writer_clear(struct writer *writer)
{
    keyset_free(&writer->notes_and_ledger);
    keyset_free(&writer->set);
    g_free(writer->dirty_slots);
}

/* Writes what follows the lines, and makes the checkpoint the one in use. */
static int writer_finish(struct writer *writer)
{
    write_dirty_sums(writer);
    write_notes_and_ledger(writer);
    writer_clear(writer);
    int error = writer->error ?: activate(writer->meta, writer->ticket, &writer->super);
    return commit_end(writer->meta, writer->ticket, error);
}

/* Writes the lines from a snapshot. Returns false, with `writer` cleared, if the map changed too
 * fast for that. The next attempt's ticket then covers this one's changes too. */
static bool begin_from_snapshot(struct meta *meta, const struct checkpoint_plan *plan,
                                struct writer *writer)
{
    meta_lock(meta);
    *writer = writer_begin(meta, plan);
    snapshot_begin(&meta->snapshot, &meta->map);
    meta_unlock(meta);

    write_notes_and_ledger(writer);
    bool is_complete = write_snapshot(writer);
    if (!is_complete)
        writer_clear(writer);
    return is_complete;
}

/* Writes the lines in one long hold of the meta lock. That is for a clean stop, when nobody waits
 * for the lock, and the last resort when snapshots keep being abandoned. */
static void begin_under_lock(struct meta *meta, const struct checkpoint_plan *plan,
                             struct writer *writer)
{
    meta_lock(meta);
    *writer = writer_begin(meta, plan);
    write_notes_and_ledger(writer);
    if (plan->order)
        plan->order(plan->argument, write_slot, writer);
    else
        in_slot_order(&meta->map, write_slot, writer);
    meta_unlock(meta);
}

int checkpoint_write(struct meta *meta, const struct checkpoint_plan *plan)
{
    /* After a failed store, a copy of the superblock may name the side that we will overwrite. */
    int error = meta->super.in_doubt ? superblock_store(&meta->super, &meta->super.current) : 0;
    if (error)
        return commit_end(meta, 0, error);

    room_keep_up(meta);
    struct writer writer;
    for (int attempt = 0; !plan->order && attempt < SNAPSHOT_ATTEMPTS; attempt++)
        if (begin_from_snapshot(meta, plan, &writer))
            return writer_finish(&writer);
    begin_under_lock(meta, plan, &writer);
    return writer_finish(&writer);
}

int meta_checkpoint(struct meta *meta, const struct checkpoint_plan *plan)
{
    pthread_mutex_lock(&meta->commit_lock);
    int error = checkpoint_write(meta, plan);
    pthread_mutex_unlock(&meta->commit_lock);
    return error;
}
