#include "cache/writeback/sync.h"

#include <errno.h>

#include "cache/backing/open.h"
#include "cache/backing/stamp.h"
#include "cache/backing/write_access.h"
#include "cache/common/counters.h"
#include "cache/lines/drop.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

/* Takes no path hold: a caller that must keep renames out has to have one. */
int sync_directory(struct node *directory)
{
    node_lock(directory);
    bool owed = version_has(directory, NODE_ENTRIES_UNSYNCED);
    uint64_t changes = version_changes(directory);
    node_unlock(directory);
    if (!owed)
        return 0;

    g_autofree char *path = backing_path(directory);
    int error = path ? backing_sync_directory(directory->core->backing, path) : -ESTALE;
    node_lock(directory);
    bool complete = !error && version_changes(directory) == changes && changes % 2 == 0;
    if (complete)
        version_change_flags(directory, 0, NODE_ENTRIES_UNSYNCED);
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

    int error = sync_after_crash(node->core) ?: path_hold(&hold, node, "");
    error = error ?: sync_names_along(&hold);
    if (!error && node_is_dirty(node))
        entry_change(node, ENTRY_BASE_SYNCED, 0);
    return error;
}

void set_owed_mtime(struct node *node, struct backing_file *file)
{
    node_lock(node);
    bool owes_mtime = writeback_owes(node, OWES_MTIME);
    struct instant times[2] = {{.nanoseconds = UTIME_OMIT}, version_row(node)->mtime};
    writeback_clear_debts(node, OWES_MTIME);
    node_unlock(node);
    if (!owes_mtime)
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
    set_owed_mtime(node, file);
    error = backing_sync(file);
    if (error && error != -EHOSTDOWN) {
        /* What we wrote through may never have arrived. */
        lines_invalidate(node, WHOLE_FILE);
        count(node_counters(node), COUNT_BACKING_ERRORS, 1);
    }
    node_lock(node);
    writeback_clear_debts(node, error == -EHOSTDOWN ? 0 : OWES_SYNC);
    node_unlock(node);
    if (!error)
        node_change_flags(node, 0, NODE_TIMES_UNSYNCED);
    return error;
}

int directory_fsync(struct node *directory)
{
    AUTO_HOLD hold = {0};

    if (path_hold(&hold, directory, ""))
        return 0;
    return sync_directory(directory) ?: sync_names_along(&hold);
}
