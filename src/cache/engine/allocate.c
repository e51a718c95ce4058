#include "cache/engine/allocate.h"

#include <errno.h>
#include <fcntl.h>

#include "cache/backing/revalidate.h"
#include "cache/backing/stamp.h"
#include "cache/backing/write_access.h"
#include "cache/common/invalidate.h"
#include "cache/lines/drop.h"
#include "cache/node/node.h"
#include "cache/writeback/flush.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/intent_close.h"
#include "cache/writeback/name_intent.h"

void invalidate_if_in_doubt(struct node *node, int error)
{
    if (!error_leaves_doubt(error))
        return;
    invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    invalidate_kernel(node->core, INVALIDATE_CONTENTS, node->id, NULL);
}

static void note_allocation(struct node *node, int mode, uint64_t end_offset)
{
    entry_lock(node);
    if (!(mode & FALLOC_FL_KEEP_SIZE)) {
        contents_grow(node, end_offset);
        version_grow_backing_size(node, end_offset);
    }
    version_touch(node);
    entry_note_change(node);
    entry_update(node, 0, 0);
    entry_unlock(node);
}

static int allocate_locked(struct node *node, int mode, uint64_t offset, uint64_t length)
{
    AUTO_FILE file = NULL;

    int error = open_for_writing(node, &file) ?: stamp_watch(node, file);
    error = error ?: intent_open(node, TO_CHANGE);
    if (error)
        return error;
    own_change_begin(node);
    error = backing_allocate(file, mode, offset, length);
    if (!error)
        note_allocation(node, mode, offset + length);
    if (mode & ~FALLOC_FL_KEEP_SIZE && error != -EOPNOTSUPP)
        lines_invalidate(node, offset / SECTOR, round_up(offset + length, SECTOR) / SECTOR);
    own_change_end(node, error ? EXPECT_ANYTHING : EXPECT_TIMES);
    invalidate_if_in_doubt(node, error);
    node_revalidate_open(node, file);
    return error;
}

int file_allocate(struct node *node, int mode, uint64_t offset, uint64_t length)
{
    const int zeroing = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE;
    struct range range;

    if (mode & ~(zeroing | FALLOC_FL_KEEP_SIZE))
        return -EOPNOTSUPP;
    if (length == 0)
        return -EINVAL;
    entries_make_room(node);
    range_lock(node, &range, offset, length);
    int error = mode & zeroing ? file_flush(node, range.first, range.end, NULL)
                               : file_flush_truncation(node);
    if (!error) {
        node_lock_backing(node);
        error = allocate_locked(node, mode, offset, length);
        node_unlock_backing(node);
    }
    range_unlock(node, &range);
    return error;
}
