#include "cache/names/attributes.h"

#include <errno.h>

#include "cache/backing/open.h"
#include "cache/backing/orphan.h"
#include "cache/backing/write_access.h"
#include "cache/common/invalidate.h"
#include "cache/common/times.h"
#include "cache/names/change.h"
#include "cache/names/file_open.h"
#include "cache/node/node.h"
#include "cache/writeback/early_ack.h"
#include "cache/writeback/flush.h"

static int set_owner(struct backing *backing, struct place place, const void *argument)
{
    const struct new_attributes *wanted = argument;
    return backing_chown(backing, place, wanted->uid, wanted->gid);
}

static int set_mode(struct backing *backing, struct place place, const void *argument)
{
    return backing_chmod(backing, place,
                         ((const struct new_attributes *)argument)->mode & ALLPERMS);
}

static int set_times(struct backing *backing, struct place place, const void *argument)
{
    return backing_set_times(backing, place, ((const struct new_attributes *)argument)->times);
}

static bool keeps(uint32_t wanted, uint32_t present)
{
    return wanted == UINT32_MAX || wanted == present;
}

/* Returns true if a chmod or chown of a dirty file changes nothing. Only the ctime moves then, and
 * we keep a dirty file's ctime ourselves, so the backing is not called. */
static bool skip_if_no_op(struct node *node, uint32_t mode, uint32_t uid, uint32_t gid)
{
    entry_lock(node);
    const struct attr *stamp = version_stamp(node);
    bool is_no_op = writeback_is_dirty(node) && !(stamp->mode & (S_ISUID | S_ISGID)) &&
                    keeps(mode, stamp->mode & ALLPERMS) && keeps(uid, stamp->uid) &&
                    keeps(gid, stamp->gid);
    if (is_no_op) {
        version_touch_ctime(node);
        entry_update(node, 0, 0);
    }
    entry_unlock(node);
    return is_no_op;
}

static struct instant time_to_show(const struct node *node, struct instant wanted,
                                   struct instant now)
{
    return wanted.nanoseconds == UTIME_NOW ? now : time_as_stored(node->core, wanted);
}

/* Records new times of a dirty file, for the cleaner to set after its writes. Returns false if the
 * file is clean. */
static bool defer_times(struct node *node, const struct instant times[2])
{
    bool sets_atime = times[0].nanoseconds != UTIME_OMIT;
    entry_lock(node);
    bool deferred = writeback_is_dirty(node);
    if (deferred) {
        struct instant now = version_touch_ctime(node);
        if (sets_atime)
            writeback_set_atime(node, time_to_show(node, times[0], now));
        if (times[1].nanoseconds != UTIME_OMIT)
            version_set_mtime(node, time_to_show(node, times[1], now));
        entry_update(node, sets_atime ? ENTRY_ATIME : 0, 0);
    }
    entry_unlock(node);
    return deferred;
}

/* Whether this is chown(-1, -1), which moves the ctime. It arrives as a request to change nothing.
 * So does the kernel's request to clear set-id bits before a write, which the backing does by
 * itself; so on a file with a writer the request is ignored. */
static bool is_chown_to_the_same(struct node *node, const struct new_attributes *wanted)
{
    bool may_be_clearing_set_id = node_has_writer(node);
    return !may_be_clearing_set_id && wanted->mode == UINT32_MAX && wanted->size == UINT64_MAX &&
           wanted->times[0].nanoseconds == UTIME_OMIT && wanted->times[1].nanoseconds == UTIME_OMIT;
}

static int change_access(struct node *node, const struct new_attributes *wanted)
{
    bool owner = wanted->uid != UINT32_MAX || wanted->gid != UINT32_MAX ||
                 is_chown_to_the_same(node, wanted);
    int error = 0;

    if (owner && !skip_if_no_op(node, UINT32_MAX, wanted->uid, wanted->gid)) {
        open_while_possible(node);
        error = change_attribute(node,
                                 &(struct attribute_change){set_owner, wanted, EXPECT_CTIME, true});
    }
    if (!error && wanted->mode != UINT32_MAX &&
        !skip_if_no_op(node, wanted->mode & ALLPERMS, UINT32_MAX, UINT32_MAX)) {
        open_while_possible(node);
        error = change_attribute(node,
                                 &(struct attribute_change){set_mode, wanted, EXPECT_CTIME, true});
        if (!error)
            write_access_accept_mode(node);
    }
    return error;
}

static int change_times(struct node *node, const struct new_attributes *wanted)
{
    const struct instant *times = wanted->times;

    if ((times[0].nanoseconds == UTIME_OMIT && times[1].nanoseconds == UTIME_OMIT) ||
        defer_times(node, times))
        return 0;
    /* The new times would hide a change to the entries. */
    if (node->type == S_IFDIR && !core_is_exclusive(node->core))
        directory_drop_listing(node);
    return change_attribute(node,
                            &(struct attribute_change){set_times, wanted, EXPECT_TIMES, true});
}

static int with_backing_lock(struct node *node, const struct new_attributes *wanted,
                             int (*change)(struct node *, const struct new_attributes *))
{
    node_lock_backing(node);
    int error = change(node, wanted);
    node_unlock_backing(node);
    return error;
}

int attributes_set(struct node *node, const struct new_attributes *wanted)
{
    early_ack_await(node);
    /* Flush before setting set-id bits, because a later write-back would clear them. */
    bool gains_rights = wanted->mode != UINT32_MAX && wanted->mode & (S_ISUID | S_ISGID);
    int error = gains_rights ? file_flush(node, WHOLE_FILE, NULL) : 0;

    error = error ?: with_backing_lock(node, wanted, change_access);
    if (!error && wanted->size != UINT64_MAX)
        error = node->type == S_IFREG ? file_truncate_as_caller(node, wanted->size) : -EINVAL;
    return error ?: with_backing_lock(node, wanted, change_times);
}

int attributes_set_by_call(struct node *node, const struct attribute_change *change)
{
    node_lock_backing(node);
    int error = change_attribute(node, change);
    node_unlock_backing(node);
    return error;
}

int attributes_set_flags(struct node *node, const struct attribute_change *change, bool restricts)
{
    struct range range;
    early_ack_await(node);
    range_lock(node, &range, WHOLE_FILE);
    int error = restricts ? file_flush(node, WHOLE_FILE, NULL) : 0;
    error = error ?: attributes_set_by_call(node, change);
    node_lock(node);
    if (!error)
        contents_set_restricted(node, restricts);
    node_unlock(node);
    range_unlock(node, &range);
    invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    return error;
}
