#include "cache/admin/abandon.h"

#include <errno.h>

#include "cache/backing/orphan.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/engine/truncate.h"
#include "cache/lines/drop.h"
#include "cache/node/node.h"
#include "cache/writeback/flush.h"

bool file_is_stuck(struct node *node, bool or_damaged)
{
    entry_lock(node);
    bool needed = entry_of(node) && entry_is_dirty_below(node, "") &&
                  (entry_flags(node) & ENTRY_CONFLICT ||
                   (writeback_attempts(node)->error == -EBADMSG && or_damaged));
    entry_unlock(node);
    return needed;
}

/* With the whole file's range locked. Drops nothing if the conflict has ended meanwhile (-ESTALE),
 * or, with `only_damaged`, if the last flush failed for another cause than damage. */
static int drop_dirty_data(struct node *node, bool only_damaged)
{
    node_lock_backing(node);
    entry_lock(node);
    int error =
        only_damaged
            ? (writeback_attempts(node)->error == -EBADMSG ? 0 : writeback_attempts(node)->error)
            : (entry_flags(node) & ENTRY_CONFLICT ? 0 : -ESTALE);
    if (!error) {
        lines_drop(node->core->cache, node, node_key(node), WHOLE_FILE, DROP_ALL);
        if (!only_damaged)
            writeback_set_truncation(node, NOT_TRUNCATED);
        entry_update(node, only_damaged ? 0 : ENTRY_DELETED, 0);
    }
    entry_unlock(node);
    node_unlock_backing(node);
    if (!error)
        entry_note_outcome(node, 0);
    return error;
}

int file_abandon_conflict(struct node *node, int (*copy_out)(struct node *, void *), void *argument)
{
    struct range range;
    range_lock(node, &range, WHOLE_FILE);
    int error = (copy_out ? copy_out(node, argument) : 0) ?: drop_dirty_data(node, false);
    range_unlock(node, &range);
    if (!error)
        node_purge_if_unused(node);
    return error;
}

/* With writers locked out, the lines that are still dirty after a flush are the damaged ones. */
int file_abandon_damage(struct node *node)
{
    struct range range;

    range_lock(node, &range, WHOLE_FILE);
    file_flush(node, WHOLE_FILE, NULL);
    int error = drop_dirty_data(node, true);
    node_lock(node);
    uint64_t size = contents_size(node);
    bool falls_short = version_stamp(node)->size < size;
    node_unlock(node);
    range_unlock(node, &range);
    if (!error && falls_short)
        error = file_truncate(node, size);
    return error ?: file_flush_truncation(node);
}
