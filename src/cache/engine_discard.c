/* Truncation and fallocate. Both happen on the backing at once, in every mode. */
#include <errno.h>
#include <fcntl.h>

#include "cache/engine.h"
#include "cache/handle.h"
#include "cache/intent.h"
#include "cache/lines.h"
#include "cache/stamp.h"
#include "cache/steps.h"

/* Whether a crash in the middle would leave dirty data on the SSD that recovery believes in. */
static bool needs_step(struct node *node, uint64_t size)
{
    entry_lock(node);
    bool needed = !node->deleted && (entry_is_vouched_for(node) || (size && node->dirty_sectors));
    entry_unlock(node);
    return needed;
}

static int set_step(struct node *node, enum entry_step step, uint64_t size)
{
    entry_lock(node);
    node->entry->state.step = step;
    node->entry->state.step_size = size;
    entry_update(node, 0, 0);
    entry_unlock(node);
    return entry_commit_before_change(node);
}

static void leave_undecided(struct node *node)
{
    entry_lock(node);
    node->step_undecided = true;
    entry_unlock(node);
    node->core->undecided_steps = true;
    ticker_due_in(node->core->cleaner, 0);
}

/* The sector that the new end falls in is clean, and goes too: its tail would not be zeros. */
static void cut(struct node *node, uint64_t size)
{
    entry_lock(node);
    if (size < node->size)
        lines_drop(node->core->cache, node, node_key(node), size / SECTOR, UINT64_MAX, DROP_ALL);
    node->size = node->row.stamp.size = size;
    node->unseen_end = 0;
    node->row.mtime = node->row.ctime = stamp_next_time(node);
    node->changed_at = clock_now();
    node->all_ours |= size == 0 && node->writers;
    entry_update(node, 0, 0);
    entry_unlock(node);
}

/* It may have happened all the same, or happen yet, which the kernel does not reckon with. */
static void tell_kernel_of_doubt(struct node *node, int error)
{
    if (!error_leaves_doubt(error))
        return;
    core_tell(node->core, NEWS_ATTRIBUTES, node->id, NULL);
    core_tell(node->core, NEWS_CONTENTS, node->id, NULL);
}

static int truncate_backing(struct node *node, struct backing_file *file, uint64_t size, bool sync)
{
    change_begin(node);
    int error = backing_truncate(file, size);
    if (!error && sync && backing_sync(file))
        error = -EIO;
    if (!error)
        cut(node, size);
    else if (error_leaves_doubt(error))
        lines_invalidate(node, size / SECTOR, UINT64_MAX);
    change_end(node, error ? EXPECT_ANYTHING : EXPECT_TIMES);
    tell_kernel_of_doubt(node, error);
    node_revalidate_open(node, file);
    return error;
}

/* The hold keeps out a rename of a directory above, whose step would take the same place. */
static int truncate_as_step(struct node *node, struct backing_file *file, uint64_t size)
{
    AUTO_HOLD hold = {0};

    path_hold(&hold, node, "");
    node_lock(node);
    bool destroys = size < node->row.stamp.size || entry_step(node) == STEP_TRUNCATE;
    node_unlock(node);

    int refusal = set_step(node, STEP_TRUNCATE, size);
    int error = refusal ?: truncate_backing(node, file, size, true);
    if (!refusal && destroys && error_leaves_doubt(error))
        leave_undecided(node);
    else
        set_step(node, STEP_NONE, 0);
    return error;
}

static int truncate_in_turn(struct node *node, uint64_t size)
{
    AUTO_FILE file = NULL;
    bool stepped = needs_step(node, size);

    int error = handle_writer(node, &file);
    if (!error && (size || node_is_dirty(node)))
        error = stamp_watch(node, file);
    error = error ?: intent_open(node, stepped ? 0 : INTENT_DISCARDING);
    if (error)
        return error;
    return stepped ? truncate_as_step(node, file, size) : truncate_backing(node, file, size, false);
}

/* Recovery calls this too, to redo a step: that ends unless the backing is out of reach. */
static void end_redone_step(struct node *node, int error)
{
    node_lock(node);
    bool open = entry_step(node) == STEP_TRUNCATE && !node->step_undecided;
    node_unlock(node);

    if (open && error_leaves_doubt(error))
        leave_undecided(node);
    else if (open)
        set_step(node, STEP_NONE, 0);
}

int file_truncate(struct node *node, uint64_t size)
{
    struct range range;

    entries_make_room(node);
    range_lock(node, &range, WHOLE_FILE);
    node_lock(node);
    bool splits_sector = size < node->size && size % SECTOR;
    int error = node->step_undecided ? -EHOSTDOWN : 0;
    node_unlock(node);

    if (!error && splits_sector)
        error = file_flush(node, size / SECTOR, size / SECTOR + 1, NULL);
    node_take_turn(node);
    error = error ?: truncate_in_turn(node, size);
    end_redone_step(node, error);
    node_end_turn(node);
    range_unlock(node, &range);
    return error;
}

static void note_allocation(struct node *node, int mode, uint64_t end_offset)
{
    entry_lock(node);
    if (!(mode & FALLOC_FL_KEEP_SIZE)) {
        node->size = MAX(node->size, end_offset);
        node->row.stamp.size = MAX(node->row.stamp.size, end_offset);
    }
    node->row.mtime = node->row.ctime = stamp_next_time(node);
    node->changed_at = clock_now();
    entry_update(node, 0, 0);
    entry_unlock(node);
}

static int allocate_in_turn(struct node *node, int mode, uint64_t offset, uint64_t length)
{
    AUTO_FILE file = NULL;

    int error = handle_writer(node, &file) ?: stamp_watch(node, file) ?: intent_open(node, 0);
    if (error)
        return error;
    change_begin(node);
    error = backing_allocate(file, mode, offset, length);
    if (!error)
        note_allocation(node, mode, offset + length);
    if (mode & ~FALLOC_FL_KEEP_SIZE && error != -EOPNOTSUPP)
        lines_invalidate(node, offset / SECTOR, round_up(offset + length, SECTOR) / SECTOR);
    change_end(node, error ? EXPECT_ANYTHING : EXPECT_TIMES);
    tell_kernel_of_doubt(node, error);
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
    int error = mode & zeroing ? file_flush(node, range.first, range.end, NULL) : 0;
    if (!error) {
        node_take_turn(node);
        error = allocate_in_turn(node, mode, offset, length);
        node_end_turn(node);
    }
    range_unlock(node, &range);
    return error;
}
