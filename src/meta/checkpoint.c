#include "meta/checkpoint.h"

#include "base/checksum.h"
#include "base/numbers.h"
#include "base/size.h"
#include "meta/commit.h"
#include "meta/meta.h"

/* Damage costs the set that it falls in, so sets are small. */
#define SET_BYTES (60 * KIB)
enum { SUMS_WINDOW = 4096 };

struct writer {
    struct meta *meta;
    struct superblock *super; /* the one that will name this checkpoint */
    struct keyset set;
    uint64_t sequence;
    int error;
};

static void end_set(struct writer *writer)
{
    struct superblock *super = writer->super;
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

/* Notes and ledger go in twice: dirty data is worth nothing without its path. */
static void write_notes_and_ledger(struct writer *writer, uint64_t ticket)
{
    struct meta *meta = writer->meta;
    GHashTableIter iterator;
    void *key, *value;
    struct entry *entry;

    g_hash_table_iter_init(&iterator, meta->notes);
    while (g_hash_table_iter_next(&iterator, &key, &value)) {
        keyset_add_note(&writer->set, key, value);
        end_set_if_full(writer);
    }
    LEDGER_FOR_EACH (&meta->ledger, iterator, entry) {
        ledger_write(&meta->ledger, entry, &writer->set, ticket);
        end_set_if_full(writer);
    }
    end_set(writer);
}

static void write_line(void *argument, uint32_t index, uint8_t rank)
{
    struct writer *writer = argument;
    const struct slot *slot = &writer->meta->map.slots[index];

    keyset_add_lines(&writer->set,
                     &(struct lines_record){slot->key, index, slot->line, 1, slot->valid,
                                            slot->dirty, slot->partition, rank});
    end_set_if_full(writer);
}

static void write_lines(struct writer *writer, const struct checkpoint_plan *plan)
{
    const struct map *map = &writer->meta->map;

    if (plan->order) {
        plan->order(plan->argument, write_line, writer);
        return;
    }
    for (uint32_t index = 0, left = map->used; left; index++) {
        if (map->slots[index].valid) {
            write_line(writer, index, 0);
            left--;
        }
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

/* With these here, the loss of the sums file costs clean data only. */
static void write_dirty_sums(struct writer *writer)
{
    const struct map *map = &writer->meta->map;
    uint32_t longest = SUMS_WINDOW / writer->meta->line_sectors;

    for (uint32_t index = 0, left = map->dirty; left;) {
        uint32_t run = 0;
        while (run < MIN(left, longest) && map->slots[index + run].dirty)
            run++;
        if (run)
            write_sums_of(writer, index, run);
        index += MAX(run, 1);
        left -= run;
    }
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

int checkpoint_write(struct meta *meta, const struct checkpoint_plan *plan)
{
    /* A copy that was left half-way may name the side that is about to be overwritten. */
    int error = meta->super.in_doubt ? superblock_store(&meta->super, &meta->super.current) : 0;
    if (error)
        return commit_end(meta, 0, error);

    room_keep_up(meta);
    meta_lock(meta);
    struct superblock next = next_superblock(meta, plan);
    struct writer writer = {.meta = meta, .super = &next};
    uint64_t ticket = commit_begin(meta);
    write_notes_and_ledger(&writer, ticket);
    write_lines(&writer, plan);
    write_dirty_sums(&writer);
    end_set(&writer);
    write_notes_and_ledger(&writer, ticket);
    meta_unlock(meta);

    keyset_free(&writer.set);
    return commit_end(meta, ticket, writer.error ?: activate(meta, ticket, &next));
}

int meta_checkpoint(struct meta *meta, const struct checkpoint_plan *plan)
{
    pthread_mutex_lock(&meta->commit_lock);
    int error = checkpoint_write(meta, plan);
    pthread_mutex_unlock(&meta->commit_lock);
    return error;
}
