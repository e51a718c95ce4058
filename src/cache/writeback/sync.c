/* Makes our changes on the backing durable, with no trip where none is owed. */
#include <errno.h>

#include "cache/backing/open.h"
#include "cache/backing/stamp.h"
#include "cache/engine/engine.h"
#include "cache/lines/lines.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"
#include "cache/writeback/intent.h"

/* Renames that pass meanwhile are the caller's to keep out, with a hold. */
int sync_directory(struct node *directory)
{
    node_lock(directory);
    bool owed = directory->row.flags & NODE_ENTRIES_UNSYNCED;
    uint64_t changes = directory->changes;
    node_unlock(directory);
    if (!owed)
        return 0;

    g_autofree char *path = visible_path(directory);
    int error = path ? backing_sync_directory(directory->core->backing, path) : -ESTALE;
    node_lock(directory);
    bool complete = !error && directory->changes == changes && changes % 2 == 0;
    if (complete)
        directory->row.flags &= ~NODE_ENTRIES_UNSYNCED;
    node_unlock(directory);
    if (complete)
        node_save(directory);
    return error;
}

int sync_names_along(struct path_hold *hold)
{
    for (guint index = 0; index < hold->nodes->len; index++) {
        struct node *node = hold->nodes->pdata[index];
        if (!(node_flags(node) & NODE_NAME_UNSYNCED))
            continue;
        AUTO_NODE parent = tree_parent(node, NULL);
        int error = parent ? sync_directory(parent) : 0;
        if (error)
            return error;
        node_change_flags(node, 0, NODE_NAME_UNSYNCED);
    }
    return 0;
}

int sync_after_crash(struct core *core)
{
    int error = core->sync_owed ? backing_sync_all(core->backing) : 0;

    if (error && error != -EOPNOTSUPP)
        return error;
    core->sync_owed = false;
    return 0;
}

int sync_base(struct node *node)
{
    AUTO_HOLD hold = {0};

    int error = sync_after_crash(node->core) ?: path_hold(&hold, node, "") ?: sync_names_along(&hold);
    if (!error && node_is_dirty(node))
        entry_change(node, ENTRY_BASE_SYNCED, 0);
    return error;
}

/* With the turn. A backing with `late_mtimes` leaves an mtime alone once it has been set. Where we
 * may not set it, a sync makes it move now. The stamp is owed afterwards. */
static void settle_mtime(struct node *node, struct backing_file *file)
{
    node_lock(node);
    bool unsettled = node->mtime_unsettled;
    struct instant times[2] = {{.nanoseconds = UTIME_OMIT}, node->row.mtime};
    node->mtime_unsettled = false;
    node_unlock(node);
    if (!unsettled)
        return;

    own_change_begin(node);
    if (backing_set_times(node->core->backing, (struct place){.file = file}, times))
        backing_sync(file);
    own_change_end(node, EXPECT_TIMES);
}

int sync_backing_file(struct node *node)
{
    AUTO_FILE file = descriptors_any(node);

    int error = file ? 0 : open_for_reading(node, &file);
    if (error == -EACCES)
        error = open_for_writing(node, &file);
    if (error)
        return error;
    settle_mtime(node, file);
    error = backing_sync(file);
    if (error && error != -EHOSTDOWN) {
        /* What we wrote through may never have arrived. */
        lines_invalidate(node, WHOLE_FILE);
        count(node_counters(node), COUNT_BACKING_ERRORS, 1);
    }
    node_lock(node);
    node->unsynced &= error == -EHOSTDOWN;
    node_unlock(node);
    if (!error)
        node_change_flags(node, 0, NODE_TIMES_UNSYNCED);
    return error;
}

static int take_late_error(struct node *node)
{
    node_lock(node);
    int error = node->late_error;
    node->late_error = 0;
    node_unlock(node);
    return error;
}

/* What was synced is a version that others may build on, so their changes must show from here. An
 * intent that stayed open would let recovery write the dirty data over them. */
static void end_burst(struct node *node)
{
    node_lock(node);
    node->all_ours = false;
    bool closes = node_is_dirty_locked(node) && intent_may_close(node);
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
    bool unsynced = node->unsynced, on_backing = base_is_unsynced(node);
    node_unlock(node);

    int error = 0;
    if (on_backing || (!(flags & ENTRY_DIRTY) && !file_writes_back(node))) {
        node_lock_backing(node);
        error = sync_backing_file(node);
        if (!error)
            end_burst(node);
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
    bool on_ssd = node->entry &&
                  (node_is_dirty_locked(node) || meta_entry_exposed(node_meta(node), node->entry));
    entry_unlock(node);
    if (on_ssd && entry_commit(node))
        return file_flush(node, WHOLE_FILE, NULL);
    return 0;
}

int file_report_errors(struct node *node)
{
    early_ack_await(node);
    node_lock(node);
    bool unsettled = node->mtime_unsettled, unflushed = node->unflushed || unsettled;
    node->unflushed = false;
    /* It stays for fsync: this may be the close of a copy, in a child that does not care. */
    int late_error = node->late_error;
    bool is_stray = node->unsynced && node->nameless && !node->deleted;
    node_unlock(node);

    /* It lives on under a name that we do not know, and whose node would not know of this. */
    if (is_stray)
        return file_sync(node);
    AUTO_FILE file = unflushed ? descriptors_any(node) : NULL;
    if (file && unsettled) {
        node_lock_backing(node);
        settle_mtime(node, file);
        node_unlock_backing(node);
    }
    int error = file ? backing_flush(file) : 0;
    if (error)
        lines_invalidate(node, WHOLE_FILE);
    else if (file && stamp_is_owed(node))
        node_revalidate_open(node, file);
    return error ?: late_error;
}
