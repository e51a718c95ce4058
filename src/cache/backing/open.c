#include "cache/backing/open.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cache/backing/stamp.h"
#include "cache/tree/path.h"
#include "cache/writeback/intent.h"

void descriptors_begin_open(struct node *node, bool writes)
{
    node_lock(node);
    node->opens++;
    node->opening++;
    node->writers += writes;
    node_unlock(node);
}

/* Dirty data stays with a writer whom the backing is known to let in. */
void descriptors_grant_open(struct node *node, bool writes)
{
    const struct caller *caller = backing_caller();
    bool proven = backing_reachable(node->core->backing);

    node_lock(node);
    node->opener_uid = caller ? caller->uid : geteuid();
    node->opener_gid = caller ? caller->gid : getegid();
    if (writes && (proven || !node_is_dirty_locked(node))) {
        node->writer_uid = node->opener_uid;
        node->writer_gid = node->opener_gid;
    }
    node_unlock(node);
}

void descriptors_end_open(struct node *node)
{
    node_lock(node);
    node->opening--;
    node_unlock(node);
}

void handle_closed(struct node *node, bool writes)
{
    struct backing_file *reader = NULL, *writer = NULL, *appender = NULL;

    node_lock(node);
    node->opens--;
    node->writers -= writes;
    node->all_ours &= node->writers > 0;
    if (writes && !node->writers)
        node->late_error = 0;
    if (!node->writers && !(node->nameless && node->opens))
        writer = g_steal_pointer(&node->writer);
    if (!node->writers)
        appender = g_steal_pointer(&node->appender);
    if (!node->opens)
        reader = g_steal_pointer(&node->reader);
    bool is_last_of_orphan = !node->opens && node->nameless;
    bool lingered = !node->opens && node->lingers;
    node->lingers &= !lingered;
    node_unlock(node);

    backing_file_unref(reader);
    backing_file_unref(writer);
    backing_file_unref(appender);
    node->core->open_orphans -= lingered;
    if (is_last_of_orphan)
        node_purge_if_unused(node);
}

/* Descriptors from before the backing was mounted anew are dead. */
static void drop_files(struct node *node, bool only_dead)
{
    AUTO_FILE reader = NULL;
    AUTO_FILE writer = NULL;
    AUTO_FILE appender = NULL;
    unsigned incarnation = backing_incarnation(node->core->backing);

    node_lock(node);
    if (!only_dead || node->incarnation != incarnation) {
        reader = g_steal_pointer(&node->reader);
        writer = g_steal_pointer(&node->writer);
        appender = g_steal_pointer(&node->appender);
        node->incarnation = incarnation;
    }
    node_unlock(node);
}

void descriptors_drop_all(struct node *node)
{
    drop_files(node, false);
}

void descriptors_keep(struct node *node, struct backing_file *file, int access)
{
    bool reads = (access & O_ACCMODE) != O_WRONLY, writes = (access & O_ACCMODE) != O_RDONLY;
    struct backing_file **writer = access & O_APPEND ? &node->appender : &node->writer;

    drop_files(node, true);
    node_lock(node);
    if (reads && node->opens && !node->reader)
        node->reader = backing_file_ref(file);
    if (writes && node->writers && !*writer)
        *writer = backing_file_ref(file);
    if (writes)
        node->restricted = access & O_APPEND;
    node_unlock(node);
}

static struct backing_file *kept(struct node *node, struct backing_file *const *field)
{
    drop_files(node, true);
    node_lock(node);
    struct backing_file *file = *field ? backing_file_ref(*field) : NULL;
    node_unlock(node);
    return file;
}

struct backing_file *descriptors_any(struct node *node)
{
    return kept(node, &node->writer) ?: kept(node, &node->appender) ?: kept(node, &node->reader);
}

/* Returns -ESTALE if the path does not lead to this file any more. */
static int open_by_path(struct node *node, int access, struct backing_file **file)
{
    struct backing *backing = node->core->backing;
    AUTO_HOLD hold = {0};
    AUTO_FILE opened = NULL;
    struct attr seen;

    int error = path_hold(&hold, node, "");
    struct probe probe = probe_begin(node->core, node, true);
    error = error ?: backing_open(backing, hold.path, access, 0, &opened);
    if (!error) {
        error = backing_stat(backing, (struct place){.file = opened}, &seen);
        if (!error && stamp_observe(node, &probe, &seen) != VERDICT_OURS)
            error = -ESTALE;
    }
    if (!error)
        *file = g_steal_pointer(&opened);
    return error_means_gone(error) || error == -EISDIR ? -ESTALE : error;
}

static int open_checked(struct node *node, int access, struct backing_file **file)
{
    if (node_is_undecided(node))
        return -EHOSTDOWN;

    int error = open_by_path(node, access, file);
    /* It may have another name that still holds. */
    if (error == -ESTALE && (error = node_revalidate(node)) == 0)
        error = open_by_path(node, access, file);
    if (!error)
        descriptors_keep(node, *file, access);
    return error;
}

int open_on_backing(struct node *node, int access)
{
    AUTO_FILE file = NULL;
    return open_checked(node, access, &file);
}

static int open_as(struct node *node, struct caller *caller, int access, struct backing_file **file)
{
    struct caller *former = backing_act_as(caller);
    int error = open_checked(node, access, file);
    backing_act_as(former);
    return error;
}

static int open_with_any_rights(struct node *node, int access, struct backing_file **file)
{
    int error = open_checked(node, access, file);
    if (error != -EACCES)
        return error;

    node_lock(node);
    struct caller opener = access == O_RDONLY
                               ? caller_for(node, node->opener_uid, node->opener_gid)
                               : caller_for(node, node->writer_uid, node->writer_gid);
    node_unlock(node);
    error = open_as(node, &opener, access, file);
    return error == -EACCES ? open_as(node, NULL, access, file) : error;
}

int open_for_reading(struct node *node, struct backing_file **file)
{
    node_lock(node);
    bool superseded = node->superseded;
    node_unlock(node);
    if (superseded)
        return -ESTALE;
    *file = kept(node, &node->reader);
    return *file ? 0 : open_with_any_rights(node, O_RDONLY, file);
}

/* Gives the owner the right to write, or takes it away, and keeps the ledger in step. */
static int set_unlocked(struct node *node, const char *path, bool unlocked)
{
    node_lock(node);
    mode_t mode = (node->row.stamp.mode & ALLPERMS & ~S_IWUSR) | (unlocked ? S_IWUSR : 0);
    struct caller owner = caller_for(node, node->row.stamp.uid, node->row.stamp.gid);
    node_unlock(node);
    if (unlocked) {
        entry_change(node, ENTRY_UNLOCKED, 0);
        entry_commit(node);
    }

    struct caller *former = backing_act_as(&owner);
    own_change_begin(node);
    int error = backing_chmod(node->core->backing, (struct place){.path = path}, mode);
    own_change_end(node, EXPECT_TIMES);
    backing_act_as(former);
    if (error == -EPERM || (!error && !unlocked))
        entry_change(node, 0, ENTRY_UNLOCKED);
    return error == -EPERM ? -EACCES : error;
}

/* Data written to a file that is read-only by now, as git's objects are, still has to get there. */
static int open_despite_mode(struct node *node, struct backing_file **file)
{
    AUTO_HOLD hold = {0};
    AUTO_FILE opened = NULL;

    int error = node_revalidate(node) ?: path_hold(&hold, node, "");
    node_lock(node);
    bool read_only = !(node->row.stamp.mode & S_IWUSR);
    struct caller owner = caller_for(node, node->row.stamp.uid, node->row.stamp.gid);
    bool owed = node_is_dirty_locked(node) || node->unsynced;
    node_unlock(node);
    if (error || !owed)
        return error ?: -EACCES;
    if (read_only && (error = set_unlocked(node, hold.path, true)))
        return error;

    struct caller *former = backing_act_as(&owner);
    error = backing_open(node->core->backing, hold.path, O_WRONLY, 0, &opened);
    backing_act_as(former);
    if (read_only)
        error = set_unlocked(node, hold.path, false) ?: error;
    if (!error)
        *file = g_steal_pointer(&opened);
    return error;
}

static bool is_left_unlocked(const struct node *node, G_GNUC_UNUSED void *unused)
{
    return entry_flags(node) & ENTRY_UNLOCKED && !node->step_undecided &&
           !(entry_flags(node) & (ENTRY_CONFLICT | ENTRY_DELETED));
}

/* With the turn. */
static int lock_again(struct node *node)
{
    AUTO_HOLD hold = {0};

    node_lock(node);
    bool needed = is_left_unlocked(node, NULL);
    node_unlock(node);
    if (!needed)
        return 0;
    int error = node_revalidate(node) ?: path_hold(&hold, node, "");
    error = error ?: set_unlocked(node, hold.path, false);
    path_release(&hold);
    invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    return error ?: node_revalidate(node);
}

static void lock_again_if_idle(struct node *node, G_GNUC_UNUSED void *unused)
{
    if (!node_try_lock_backing(node))
        return;
    lock_again(node);
    node_unlock_backing(node);
}

void write_access_restore_modes(struct core *core)
{
    g_autoptr(GArray) ids = entries_select(core, is_left_unlocked, NULL);
    entries_for_each(core, ids, lock_again_if_idle, NULL);
}

int open_for_writing(struct node *node, struct backing_file **file)
{
    *file = NULL;
    int error = lock_again(node);
    if (error || (*file = kept(node, &node->writer)))
        return error;
    error = open_with_any_rights(node, O_WRONLY, file);
    return error == -EACCES ? open_despite_mode(node, file) : error;
}

int open_for_appending(struct node *node, struct backing_file **file)
{
    if ((*file = kept(node, &node->appender)))
        return 0;
    int error = open_for_writing(node, file);
    return error == -EPERM ? open_with_any_rights(node, O_WRONLY | O_APPEND, file) : error;
}

void open_while_possible(struct node *node)
{
    AUTO_FILE reader = NULL;
    AUTO_FILE writer = NULL;

    node_lock(node);
    bool reads = node->opens > 0, writes = node->writers > 0;
    node_unlock(node);
    if (reads)
        open_for_reading(node, &reader);
    if (writes && !(writer = kept(node, &node->writer)))
        open_with_any_rights(node, O_WRONLY, &writer);
}

void open_for_dirty_data(struct node *node)
{
    AUTO_FILE writer = NULL;

    node_lock(node);
    bool needed = node_is_dirty_locked(node) && node->opens && !node->writer;
    node_unlock(node);
    if (!needed || open_with_any_rights(node, O_WRONLY, &writer))
        return;
    node_lock(node);
    if (node->opens && !node->writer)
        node->writer = g_steal_pointer(&writer);
    node_unlock(node);
}

void descriptors_drop_reader(struct node *node)
{
    node_lock(node);
    AUTO_FILE reader = node->nameless ? NULL : g_steal_pointer(&node->reader);
    node_unlock(node);
}

/* Where descriptors go by path, as in most FUSE filesystems, the old one may show the new file. */
static bool still_shows_our_file(struct node *node, struct backing_file *file)
{
    struct backing *backing = node->core->backing;
    struct attr seen;

    if (backing_stat(backing, (struct place){.file = file}, &seen))
        return false;
    node_lock(node);
    const struct attr *stamp = &node->row.stamp;
    bool same = core_traits(node->core).inode_numbers ? seen.ino == stamp->ino
                                                      : same_contents(node->core, &seen, stamp);
    node_unlock(node);
    return same;
}

void orphan_descriptors(struct node *node, bool by_us)
{
    AUTO_FILE file = descriptors_any(node);
    bool superseded = file && !by_us && !still_shows_our_file(node, file);

    node_lock(node);
    node->superseded |= superseded;
    if (by_us && node->opens && !node->lingers) {
        node->lingers = true;
        node->core->open_orphans++;
    }
    node_unlock(node);
}
