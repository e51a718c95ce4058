/* Picks the engine for a request. */
#include "cache/engine/engine.h"

#include <errno.h>

#include "cache/backing/open.h"
#include "cache/backing/stamp.h"
#include "cache/engine/treatment.h"
#include "cache/writeback/intent.h"

static const struct {
    read_engine *read;
    write_engine *write;
} ENGINES[MODE_COUNT] = {
    [MODE_WT] = {read_generic, write_through},    [MODE_WB] = {read_generic, write_back},
    [MODE_WA] = {read_generic, write_around},     [MODE_WO] = {read_pass_through, write_back},
    [MODE_WI] = {read_generic, write_invalidate}, [MODE_PT] = {read_pass_through, write_invalidate},
};

bool file_writes_back(struct node *node)
{
    return ENGINES[treatment_of_file(node).mode].write == write_back;
}

bool file_may_be_fetched_ahead(struct node *node)
{
    struct treatment treatment = treatment_of_file(node);
    return ENGINES[treatment.mode].read == read_generic &&
           (treatment.pinned || node->core->cache->settings.promotion == PROMOTION_ALWAYS);
}

/* A read for the cache's own sake is part of no stream. */
static int read_for_cache(const struct read *read)
{
    struct treatment treatment = treatment_of_file(read->node);

    if (treatment.avoids_ssd || (read->speculative && !file_may_be_fetched_ahead(read->node)))
        return 0;
    treatment.pinned = true;
    return read_generic(read, &treatment);
}

struct treatment treatment_of_read(const struct read *read)
{
    return treatment_of(read->node, (struct class_request){.offset = read->offset,
                                                           .length = read->length,
                                                           .direct = read->direct,
                                                           .pid = read->pid});
}

void count_read(struct core *core, const struct request_note *note)
{
    struct counters *counters = &core->counters[note->partition];

    count(counters, COUNT_READ_HIT_BYTES, note->length - note->missed);
    count(counters,
          !note->missed                 ? COUNT_READ_HITS
          : note->missed < note->length ? COUNT_READ_PARTIAL_MISSES
                                        : COUNT_READ_FULL_MISSES,
          1);
    if (note->missed)
        count(counters, COUNT_READ_MISS_BYTES, note->missed);
    core_note_request(core, note);
}

void keep_piece(void *piece, const void *data, size_t length)
{
    ((struct piece *)piece)->length = length;
    if (length)
        memcpy(((struct piece *)piece)->data, data, length);
}

int file_read(const struct read *read)
{
    if (read->length > MAX_REQUEST)
        return -EINVAL;
    early_ack_await(read->node);
    if (!read->reply)
        return read_for_cache(read);

    struct treatment treatment = treatment_of_read(read);
    return ENGINES[treatment.mode].read(read, &treatment);
}

/*
 * Someone else may have appended too. A write-back write does not ask. The kernel sends the pieces
 * of a large direct write all at once, so those stay where it put them, unless that is too early.
 */
static int find_end(struct write *write)
{
    struct node *node = write->node;
    AUTO_FILE file = file_writes_back(node) ? NULL : descriptors_any(node);
    int error = file ? stamp_watch(node, file) : 0;

    node_lock(node);
    bool too_early = write->offset < node->unseen_end;
    if (too_early || !write->direct)
        write->offset = node->size;
    if (too_early)
        node->unseen_end = write->offset + write->length;
    node_unlock(node);
    return error;
}

/* A write to part of a sector has to fetch that sector. The same trip brings all of a small file,
 * which gives it a fingerprint. */
static void fetch_small_file(const struct write *write)
{
    struct node *node = write->node;

    node_lock(node);
    uint64_t size = node->size, end = write->offset + write->length;
    bool needs_edge = (write->offset % SECTOR && write->offset < round_up(size, SECTOR)) ||
                      (end % SECTOR && end < size);
    bool wanted = needs_edge && size <= SMALL_FILE && !node_is_dirty_locked(node);
    node_unlock(node);
    if (wanted && file_may_be_fetched_ahead(node))
        file_read(&(struct read){.node = node, .length = size});
}

static void count_write(const struct write *write, const struct treatment *treatment,
                        size_t written, int64_t began)
{
    struct core *core = write->node->core;

    count(&core->counters[treatment->partition], COUNT_WRITES, 1);
    count(&core->counters[treatment->partition], COUNT_WRITE_BYTES, written);
    core_note_request(
        core,
        &(struct request_note){.file = write->node->id,
                               .offset = write->offset,
                               .length = written,
                               .missed = ENGINES[treatment->mode].write == write_back ? 0 : written,
                               .began = began,
                               .partition = treatment->partition,
                               .write = true});
}

ssize_t file_write(struct write *write)
{
    struct node *node = write->node;
    int64_t began = clock_now();
    struct range range;

    if (write->length == 0 || write->length > MAX_REQUEST)
        return write->length ? -EINVAL : 0;
    early_ack_await(node);
    int error = write->append ? find_end(write) : 0;
    if (error)
        return error;
    struct treatment treatment = treatment_of(node, (struct class_request){.offset = write->offset,
                                                                           .length = write->length,
                                                                           .write = true,
                                                                           .direct = write->direct,
                                                                           .pid = write->pid});
    entries_make_room(node);
    if (ENGINES[treatment.mode].write == write_back)
        fetch_small_file(write);

    range_lock(node, &range, write->offset, write->length);
    ssize_t written = ENGINES[treatment.mode].write(write, &treatment, &range);
    range_unlock(node, &range);
    if (written > 0)
        count_write(write, &treatment, written, began);
    if (write->answered)
        early_ack_end(node, written < 0                       ? (int)written
                            : (size_t)written < write->length ? -EIO
                                                              : 0);
    return written;
}
