#include "cache/engine/engine.h"

#include <errno.h>

#include "cache/backing/revalidate.h"
#include "cache/common/tap.h"
#include "cache/engine/read.h"
#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/engine/write_back.h"
#include "cache/engine/write_through.h"
#include "cache/node/node.h"
#include "cache/writeback/early_ack.h"
#include "cache/writeback/intent_close.h"

static const struct {
    read_engine *read;
    write_engine *write;
} ENGINES[MODE_COUNT] = {
    [MODE_WT] = {read_generic, write_through},    [MODE_WB] = {read_generic, write_back},
    [MODE_WA] = {read_generic, write_around},     [MODE_WO] = {read_pass_through, write_back},
    [MODE_WI] = {read_generic, write_invalidate}, [MODE_PT] = {read_pass_through, write_invalidate},
};

/* Serves a read that has no `reply`, and only fills the cache. Such a read is not counted as part
 * of a stream, and skips the promotion policy. */
static int read_for_cache(const struct read *read)
{
    struct treatment treatment = treatment_of_file(read->node);

    if (treatment.avoids_ssd || (read->speculative && !file_may_be_fetched_ahead(read->node)))
        return 0;
    treatment.pinned = true;
    return read_generic(read, &treatment);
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

/* Sets the offset of an append. Another machine may have appended too, so the backing is asked for
 * the size, unless the file is in a write-back mode. */
static int find_end(struct write *write)
{
    struct node *node = write->node;
    AUTO_FILE file = file_writes_back(node) ? NULL : descriptors_any(node);
    int error = file ? stamp_watch(node, file) : 0;
    write->offset = node_place_append(node, write->offset, write->length, write->direct);
    return error;
}

/* A write to part of a sector has to fetch that sector. If the file is small, this fetches the
 * whole file in the same round trip, so that it gets a fingerprint (backing/fingerprint.h). */
static void fetch_small_file(const struct write *write)
{
    struct node *node = write->node;

    node_lock(node);
    uint64_t size = contents_size(node), end = write->offset + write->length;
    bool needs_edge = (write->offset % SECTOR && write->offset < round_up(size, SECTOR)) ||
                      (end % SECTOR && end < size);
    bool wanted = needs_edge && size <= SMALL_FILE && !writeback_is_dirty(node);
    node_unlock(node);
    if (wanted && file_may_be_fetched_ahead(node))
        file_read(&(struct read){.node = node, .length = size});
}

static void note_write(const struct write *write, const struct treatment *treatment, size_t written,
                       int64_t began)
{
    struct request_note note = {.file = write->node->id,
                                .offset = write->offset,
                                .length = written,
                                .missed = mode_writes_back(treatment->mode) ? 0 : written,
                                .began = began,
                                .partition = treatment->partition,
                                .write = true};
    count_write(write->node->core, &note);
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
    if (mode_writes_back(treatment.mode))
        fetch_small_file(write);

    range_lock(node, &range, write->offset, write->length);
    ssize_t written = ENGINES[treatment.mode].write(write, &treatment, &range);
    range_unlock(node, &range);
    if (written > 0)
        note_write(write, &treatment, written, began);
    if (write->answered)
        early_ack_end(node, written < 0                       ? (int)written
                            : (size_t)written < write->length ? -EIO
                                                              : 0);
    return written;
}
