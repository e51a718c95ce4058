#include "cache/engine/fsync.h"

#include <errno.h>

#include "cache/backing/revalidate.h"
#include "cache/engine/treatment.h"
#include "cache/ledger/entry.h"
#include "cache/lines/drop.h"
#include "cache/node/node.h"
#include "cache/writeback/early_ack.h"
#include "cache/writeback/flush.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/sync.h"

static int take_late_error(struct node *node)
{
    node_lock(node);
    int error = writeback_late_error(node);
    writeback_set_late_error(node, 0);
    node_unlock(node);
    return error;
}

/* With the backing lock, after a sync. Others may now build on the synced version, so from here on
 * their changes must be noticed: this ends `sole_author`, takes a fresh stamp, and closes a dirty
 * file's intent. An open intent would let recovery write the dirty data over their changes. */
static void resume_watching(struct node *node)
{
    node_lock(node);
    descriptors_set_sole_author(node, false);
    bool closes = writeback_is_dirty(node) && intent_may_close(node);
    node_unlock(node);

    AUTO_FILE file = stamp_is_owed(node) ? descriptors_any(node) : NULL;
    if (file)
        node_revalidate_open(node, file);
    if (closes && !stamp_is_owed(node))
        entry_change(node, 0, ENTRY_INTENT);
}

static int sync_on_backing(struct node *node)
{
    node_lock(node);
    uint32_t flags = entry_flags(node);
    bool unsynced = writeback_owes(node, OWES_SYNC), on_backing = writeback_base_is_unsynced(node);
    node_unlock(node);

    int error = 0;
    if (on_backing || (!(flags & ENTRY_DIRTY) && !file_writes_back(node))) {
        node_lock_backing(node);
        error = sync_backing_file(node);
        if (!error)
            resume_watching(node);
        node_unlock_backing(node);
        if (error && unsynced)
            return error;
    }
    if (!error && !(flags & ENTRY_BASE_SYNCED))
        error = sync_base(node);
    if (error == -EHOSTDOWN)
        entry_change(node, ENTRY_PROMISED, 0);
    return error == -EHOSTDOWN || error == -ESTALE ? 0 : error;
}

int file_sync(struct node *node)
{
    early_ack_await(node);
    bool deleted = node_is_deleted(node);
    int error = deleted ? 0 : sync_on_backing(node) ?: take_late_error(node);
    if (error || deleted)
        return error;

    entry_lock(node);
    bool on_ssd = entry_of(node) &&
                  (writeback_is_dirty(node) || meta_entry_exposed(node_meta(node), entry_of(node)));
    entry_unlock(node);
    if (on_ssd && entry_commit(node))
        return file_flush(node, WHOLE_FILE, NULL);
    return 0;
}

int file_report_errors(struct node *node)
{
    early_ack_await(node);
    node_lock(node);
    bool owes_mtime = writeback_owes(node, OWES_MTIME);
    bool close_is_owed = writeback_owes(node, OWES_CLOSE_CHECK | OWES_MTIME);
    writeback_clear_debts(node, OWES_CLOSE_CHECK);
    /* The error is kept for fsync too: this close may be a child's, which ignores it. */
    int late_error = writeback_late_error(node);
    bool has_unknown_name =
        writeback_owes(node, OWES_SYNC) && naming_is_nameless(node) && !naming_is_deleted(node);
    node_unlock(node);

    /* The file lives on under a name that we do not know. That name's node would not know that a
     * sync is owed, so sync now. */
    if (has_unknown_name)
        return file_sync(node);
    AUTO_FILE file = close_is_owed ? descriptors_any(node) : NULL;
    if (file && owes_mtime) {
        node_lock_backing(node);
        set_owed_mtime(node, file);
        node_unlock_backing(node);
    }
    int error = file ? backing_flush(file) : 0;
    if (error)
        lines_invalidate(node, WHOLE_FILE);
    else if (file && stamp_is_owed(node))
        node_revalidate_open(node, file);
    return error ?: late_error;
}
