#include "cache/backing/write_access.h"

#include <errno.h>
#include <fcntl.h>

#include "cache/backing/open.h"
#include "cache/backing/revalidate.h"
#include "cache/backing/stamp.h"
#include "cache/common/invalidate.h"
#include "cache/ledger/entries.h"
#include "cache/ledger/entry.h"
#include "cache/node/node.h"
#include "cache/tree/path.h"

/* Gives the owner the right to write, or takes it away, and keeps the ledger in step. */
static int set_owner_writable(struct node *node, const char *path, bool writable)
{
    node_lock(node);
    mode_t mode = (version_stamp(node)->mode & ALLPERMS & ~S_IWUSR) | (writable ? S_IWUSR : 0);
    struct caller owner = version_caller(node, version_stamp(node)->uid, version_stamp(node)->gid);
    node_unlock(node);
    if (writable) {
        entry_change(node, ENTRY_MADE_WRITABLE, 0);
        entry_commit(node);
    }

    struct caller *former = backing_act_as(&owner);
    own_change_begin(node);
    int error = backing_chmod(node->core->backing, (struct place){.path = path}, mode);
    own_change_end(node, EXPECT_TIMES);
    backing_act_as(former);
    if (error == -EPERM || (!error && !writable))
        entry_change(node, 0, ENTRY_MADE_WRITABLE);
    return error == -EPERM ? -EACCES : error;
}

/* Opens a file that has become read-only since it was written, as git's objects do: makes it
 * writable, opens it as its owner, and restores the mode. */
static int open_despite_mode(struct node *node, struct backing_file **file)
{
    AUTO_HOLD hold = {0};
    AUTO_FILE opened = NULL;

    int error = node_revalidate(node) ?: path_hold(&hold, node, "");
    node_lock(node);
    bool read_only = !(version_stamp(node)->mode & S_IWUSR);
    struct caller owner = version_caller(node, version_stamp(node)->uid, version_stamp(node)->gid);
    bool owed = writeback_is_dirty(node) || writeback_owes(node, OWES_SYNC);
    node_unlock(node);
    if (error || !owed)
        return error ?: -EACCES;
    if (read_only && (error = set_owner_writable(node, hold.path, true)))
        return error;

    struct caller *former = backing_act_as(&owner);
    error = backing_open(node->core->backing, hold.path, O_WRONLY, 0, &opened);
    backing_act_as(former);
    if (read_only)
        error = set_owner_writable(node, hold.path, false) ?: error;
    if (!error)
        *file = g_steal_pointer(&opened);
    return error;
}

static bool is_left_writable(const struct node *node, G_GNUC_UNUSED void *unused)
{
    return entry_flags(node) & ENTRY_MADE_WRITABLE && !entry_is_undecided(node) &&
           !(entry_flags(node) & (ENTRY_CONFLICT | ENTRY_DELETED));
}

/* With the backing lock. Takes the write permission away again if ENTRY_MADE_WRITABLE is still set.
 */
static int restore_mode(struct node *node)
{
    AUTO_HOLD hold = {0};

    node_lock(node);
    bool needed = is_left_writable(node, NULL);
    node_unlock(node);
    if (!needed)
        return 0;
    int error = node_revalidate(node) ?: path_hold(&hold, node, "");
    error = error ?: set_owner_writable(node, hold.path, false);
    path_release(&hold);
    invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    return error ?: node_revalidate(node);
}

static void restore_mode_if_idle(struct node *node, G_GNUC_UNUSED void *unused)
{
    if (!node_try_lock_backing(node))
        return;
    restore_mode(node);
    node_unlock_backing(node);
}

void write_access_restore_modes(struct core *core)
{
    g_autoptr(GArray) ids = entries_select(core, is_left_writable, NULL);
    entries_for_each(core, ids, restore_mode_if_idle, NULL);
}

int open_for_writing(struct node *node, struct backing_file **file)
{
    *file = NULL;
    int error = restore_mode(node);
    if (error || (*file = descriptors_get(node, WRITER)))
        return error;
    error = open_with_any_rights(node, O_WRONLY, file);
    return error == -EACCES ? open_despite_mode(node, file) : error;
}

int open_for_appending(struct node *node, struct backing_file **file)
{
    if ((*file = descriptors_get(node, APPENDER)))
        return 0;
    int error = open_for_writing(node, file);
    return error == -EPERM ? open_with_any_rights(node, O_WRONLY | O_APPEND, file) : error;
}

void write_access_accept_mode(struct node *node)
{
    entry_lock(node);
    if (entry_flags(node) & ENTRY_MADE_WRITABLE)
        entry_update(node, 0, ENTRY_MADE_WRITABLE);
    entry_unlock(node);
}
