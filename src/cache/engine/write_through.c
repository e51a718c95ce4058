#include "cache/engine/write_through.h"

#include <errno.h>

#include "cache/backing/revalidate.h"
#include "cache/backing/stamp.h"
#include "cache/backing/write_access.h"
#include "cache/common/counters.h"
#include "cache/common/invalidate.h"
#include "cache/engine/partial_sectors.h"
#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/engine/write_spill.h"
#include "cache/lines/drop.h"
#include "cache/lines/store.h"
#include "cache/node/node.h"
#include "cache/writeback/flush.h"
#include "cache/writeback/intent.h"

/* The file as it was just before the write. `key` stays 0 if the backing was never written to. */
struct before {
    uint64_t key, size;
};

static void note_write(struct node *node, uint64_t end_offset)
{
    entry_lock(node);
    contents_grow(node, end_offset);
    version_grow_backing_size(node, end_offset);
    version_touch(node);
    entry_note_change(node);
    writeback_add_debts(node, OWES_CLOSE_CHECK);
    if (writeback_is_dirty(node))
        entry_update(node, 0, 0);
    entry_unlock(node);
}

/* With the backing lock: opens an intent, and writes to the backing. */
static ssize_t write_locked(const struct write *write, struct before *before)
{
    struct node *node = write->node;
    AUTO_FILE file = NULL;

    node_lock(node);
    bool was_unsynced = writeback_owes(node, OWES_SYNC);
    node_unlock(node);
    int error = (write->append ? open_for_appending : open_for_writing)(node, &file);
    error = error ?: stamp_watch(node, file) ?: intent_open(node, TO_CHANGE);
    if (error)
        return error;
    node_lock(node);
    *before = (struct before){node_key(node), contents_size(node)};
    bool was_setuid = version_stamp(node)->mode & (S_ISUID | S_ISGID);
    node_unlock(node);

    own_change_begin(node);
    ssize_t written = backing_write(file, write->data, write->length, write->offset);
    if (written > 0)
        note_write(node, write->offset + written);
    own_change_end(node, written == (ssize_t)write->length ? EXPECT_TIMES : EXPECT_ANYTHING);
    /* A write refused for lack of space changed nothing, so it leaves no sync owed. A later fsync
     * would otherwise go to the backing, and might fail. */
    node_lock(node);
    if (!was_unsynced && (written == -ENOSPC || written == -EDQUOT))
        writeback_clear_debts(node, OWES_SYNC);
    node_unlock(node);

    if (was_setuid || stamp_needs_watching(node))
        node_revalidate_open(node, file);
    if (was_setuid)
        invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    count(node_counters(node), written < 0 ? COUNT_BACKING_ERRORS : COUNT_BACKING_WRITE_BYTES,
          written < 0 ? 1 : written);
    return written;
}

static ssize_t clean_and_write(const struct write *write, const struct range *range,
                               struct before *before)
{
    struct node *node = write->node;

    /* Dirty sectors in the range are written back first (W11). */
    int error = file_flush(node, range->first, range->end, NULL);
    uint64_t end = write->offset + write->length;
    if (error && !write_replaces_damage(node, write->offset, end))
        return error;
    node_lock_backing(node);
    ssize_t written = write_locked(write, before);
    if (error && written > 0)
        written = written < (ssize_t)write->length
                      ? error
                      : drop_replaced_damage(node, write->offset, end) ?: written;
    node_unlock_backing(node);
    return written;
}

static ssize_t write_to_backing(const struct write *write, const struct range *range,
                                struct before *before)
{
    int error = write_spill_enter(write);

    if (error)
        return error;
    ssize_t written = clean_and_write(write, range, before);
    write_spill_leave(write);
    return written;
}

static ssize_t write_and_store(const struct write *write, const struct treatment *treatment,
                               const struct range *range, enum store_kind kind)
{
    struct node *node = write->node;
    struct before before = {0};
    ssize_t written = write_to_backing(write, range, &before);

    struct store store = {.kind = kind,
                          .key = before.key,
                          .partition = treatment->partition,
                          .free_slots_only = treatment->free_slots_only,
                          .range = range};
    struct payload payload = {.write = write, .old_size = before.size};
    if (written != (ssize_t)write->length || store_with_edges(&payload, &store)) {
        if (before.key)
            lines_invalidate(node, range->first, range->end);
        count(node_counters(node), COUNT_BYPASS_NO_ROOM_BYTES, MAX(written, 0));
        return written;
    }
    if (store.first > range->first)
        lines_invalidate(node, range->first, store.first);
    if (store.first + store.count < range->end)
        lines_invalidate(node, store.first + store.count, range->end);
    return written;
}

ssize_t write_through(struct write *write, const struct treatment *treatment,
                      const struct range *range)
{
    return write_and_store(write, treatment, range, STORE_CLEAN);
}

ssize_t write_around(struct write *write, const struct treatment *treatment,
                     const struct range *range)
{
    return write_and_store(write, treatment, range, STORE_UPDATE);
}

ssize_t write_invalidate(struct write *write, const struct treatment *treatment,
                         const struct range *range)
{
    struct before before = {0};
    ssize_t written = write_to_backing(write, range, &before);

    if (before.key)
        lines_invalidate(write->node, range->first, range->end);
    count(node_counters(write->node), treatment->bypass, MAX(written, 0));
    return written;
}
