#include "cache/engine/truncate.h"

#include <errno.h>

#include "cache/backing/fingerprint.h"
#include "cache/backing/revalidate.h"
#include "cache/backing/stamp.h"
#include "cache/backing/write_access.h"
#include "cache/engine/allocate.h"
#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/engine/write_back.h"
#include "cache/ledger/entry.h"
#include "cache/lines/dirty_lines.h"
#include "cache/lines/drop.h"
#include "cache/lines/lines.h"
#include "cache/lines/read_lines.h"
#include "cache/node/node.h"
#include "cache/writeback/flush.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/intent_close.h"
#include "cache/writeback/name_intent.h"

/* The length of the tail: the old bytes from the new `size` to the end of its sector. They must
 * read as zeros if the file grows again. */
static size_t length_of_tail(struct node *node, uint64_t size)
{
    node_lock(node);
    uint64_t end = MIN(round_up(size, SECTOR), contents_size(node));
    node_unlock(node);
    return end - MIN(end, size);
}

static int store_zeros(struct node *node, uint64_t offset, size_t length, const struct range *range)
{
    static const uint8_t ZEROS[SECTOR];
    struct write write = {.node = node, .offset = offset, .length = length, .data = ZEROS};

    return write_to_ssd(&write, treatment_of_file(node).partition, range);
}

/* Zeroes the tail in a cached last sector. Dropping the sector would make it unreadable offline. */
static int clear_tail_on_ssd(struct node *node, uint64_t size, const struct range *range)
{
    size_t length = length_of_tail(node, size);
    uint64_t sector = size / SECTOR;

    if (!length || !lines_have_sector(node, sector))
        return 0;
    int error = store_zeros(node, size, length, range);
    if (error && lines_are_dirty(node, sector, sector + 1))
        return error;
    if (error)
        lines_invalidate(node, sector, sector + 1);
    return 0;
}

/* Gets rid of the tail by writing the last sector back, and dropping it from the cache. */
static int clear_tail_by_cleaning(struct node *node, uint64_t size)
{
    uint64_t sector = size / SECTOR;

    if (!length_of_tail(node, size))
        return 0;
    int error = file_flush(node, sector, sector + 1, NULL);
    if (!error)
        lines_invalidate(node, sector, sector + 1);
    return error;
}

/* Under the node's lock. No sector from this one on is cached. */
static uint64_t end_sector(const struct node *node)
{
    return round_up(contents_size(node), SECTOR) / SECTOR;
}

/* Drops a large file's clean lines past `size` in steps, so that few are left to drop under the
 * locks. */
static void drop_clean_lines_early(struct node *node, uint64_t size)
{
    if (node_size(node) / SECTOR >
        size / SECTOR + (uint64_t)LINES_PER_STEP * node->core->cache->line_sectors)
        lines_invalidate(node, round_up(size, SECTOR) / SECTOR, UINT64_MAX);
}

/* Records a pending truncation; the caller has cleared the tail. The backing lock keeps the cleaner
 * out. Returns WRITE_THROUGH if the file's entry takes no dirty data. */
static int record_truncation(struct node *node, uint64_t size)
{
    fingerprint_take(node);
    entry_open(node);
    if (!node_is_nameless(node))
        drop_clean_lines_early(node, size);
    node_lock_backing(node);
    entry_lock(node);
    bool takes_it = entry_takes_dirty_data(node);
    if (takes_it) {
        entry_note_write(node, 0);
        writeback_set_truncation(node,
                                 MIN(writeback_truncated_to(node), MIN(size, contents_size(node))));
        if (size < contents_size(node))
            lines_drop(node->core->cache, node, node_key(node), round_up(size, SECTOR) / SECTOR,
                       end_sector(node), DROP_ALL);
        contents_truncate(node, size);
        entry_update(node, 0, 0);
    }
    entry_unlock(node);
    node_unlock_backing(node);
    return takes_it ? 0 : WRITE_THROUGH;
}

static int truncate_on_ssd(struct node *node, uint64_t size, const struct range *range)
{
    if (!file_writes_back(node) || node_meta(node)->failed ||
        (backing_reachable(node->core->backing) &&
         !meta_secure_room(node_meta(node), ROOM_FOR_DIRTY_DATA)))
        return WRITE_THROUGH;
    int error = write_back_refusal(node, size) ?: clear_tail_on_ssd(node, size, range);
    return error ?: record_truncation(node, size);
}

/* Updates the node after the backing's file was truncated. The sector that the new end falls in is
 * dropped too, because its tail would not be zeros. */
static void follow_backing(struct node *node, uint64_t size)
{
    drop_clean_lines_early(node, size);
    entry_lock(node);
    if (size < contents_size(node))
        lines_drop(node->core->cache, node, node_key(node), size / SECTOR, end_sector(node),
                   DROP_CLEAN);
    contents_truncate(node, size);
    version_set_backing_size(node, size);
    version_touch(node);
    entry_note_change(node);
    if (size == 0 && descriptors_writers(node))
        descriptors_set_sole_author(node, true);
    entry_update(node, 0, 0);
    entry_unlock(node);
}

static int truncate_locked(struct node *node, uint64_t size)
{
    AUTO_FILE file = NULL;

    int error = open_for_writing(node, &file) ?: size ? stamp_watch(node, file) : 0;
    if (error || (error = intent_open(node, TO_CHANGE)))
        return error;
    own_change_begin(node);
    error = backing_truncate(file, size);
    if (!error)
        follow_backing(node, size);
    else if (error_leaves_doubt(error))
        lines_invalidate(node, size / SECTOR, UINT64_MAX);
    own_change_end(node, error ? EXPECT_ANYTHING : EXPECT_TIMES);
    invalidate_if_in_doubt(node, error);
    node_revalidate_open(node, file);
    return error;
}

static bool cuts_dirty_file(struct node *node, uint64_t size)
{
    node_lock(node);
    bool cuts = writeback_is_dirty(node) && size <= contents_size(node);
    node_unlock(node);
    return cuts;
}

/* Shortens a dirty file: records the truncation, and then flushes it. Dirty data past the new end
 * is not written first, because a full backing may be why it is being cut off. If the flush fails,
 * the truncation stays pending with the file's other dirty data. */
static int truncate_dirty_file(struct node *node, uint64_t size)
{
    if (!backing_reachable(node->core->backing))
        return -EHOSTDOWN;
    int error = node_meta(node)->failed ? entry_refuse_if_overwriting(node) : 0;
    error = error ?: clear_tail_by_cleaning(node, size) ?: record_truncation(node, size);
    if (!error)
        file_flush_truncation(node);
    return error;
}

static int truncate_on_backing(struct node *node, uint64_t size)
{
    int error = cuts_dirty_file(node, size) ? truncate_dirty_file(node, size) : WRITE_THROUGH;
    if (error != WRITE_THROUGH)
        return error;
    error = file_flush(node, WHOLE_FILE, NULL);
    if (error)
        return error;
    node_lock_backing(node);
    error = truncate_locked(node, size);
    node_unlock_backing(node);
    return error;
}

int file_truncate(struct node *node, uint64_t size)
{
    struct range range;

    entries_make_room(node);
    range_lock(node, &range, WHOLE_FILE);
    int error = truncate_on_ssd(node, size, &range) ? truncate_on_backing(node, size) : 0;
    range_unlock(node, &range);
    return error;
}
