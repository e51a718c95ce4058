/* stat, chmod, chown, utimes, truncate, readlink and statfs. */
#include "cache/names/attributes.h"

#include <errno.h>

#include "cache/backing/stamp.h"
#include "cache/names/name_change.h"
#include "cache/writeback/intent.h"
#include "fs/fs.h"

int whereabouts_find(struct whereabouts *whereabouts, struct node *node)
{
    if (path_hold(&whereabouts->hold, node, "") == 0)
        whereabouts->place.path = whereabouts->hold.path;
    else
        whereabouts->place.file = descriptors_any(node);
    return whereabouts->place.path || whereabouts->place.file ? 0 : -ESTALE;
}

void whereabouts_release(struct whereabouts *whereabouts)
{
    path_release(&whereabouts->hold);
    backing_file_unref(g_steal_pointer(&whereabouts->place.file));
}

/* Any surprise is left to a real stat. */
static void observe_outcome(struct node *node, struct place place)
{
    struct probe probe = probe_begin(node->core, node, place.path != NULL);
    struct attr seen;

    if (backing_stat_outcome(node->core->backing, place, &seen) == 0)
        stamp_observe(node, &probe, &seen);
}

static int apply_change(struct node *node, enum expectation expect, attribute_change *change,
                        const void *argument, bool answer_has_attributes)
{
    AUTO_WHEREABOUTS at = {0};

    int error = check_before_ctime_moves(node) ?: whereabouts_find(&at, node);
    if (error)
        return error;
    own_change_begin(node);
    error = change(node->core->backing, at.place, argument);
    node_lock(node);
    node->row.version++;
    node_unlock(node);
    own_change_end(node, expect);
    if (!error && answer_has_attributes)
        observe_outcome(node, at.place);
    whereabouts_release(&at);
    if (error_means_gone(error))
        node_expire(node);
    return node_freshen(node) ?: error;
}

int change_by_call(struct node *node, enum expectation expect, attribute_change *change,
                   const void *argument)
{
    return apply_change(node, expect, change, argument, false);
}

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

/* On a dirty file the ctime is ours to keep, so a change that changes nothing needs no trip. */
static bool skip_idle_change(struct node *node, uint32_t mode, uint32_t uid, uint32_t gid)
{
    entry_lock(node);
    const struct attr *stamp = &node->row.stamp;
    bool idle = node_is_dirty_locked(node) && !(stamp->mode & (S_ISUID | S_ISGID)) &&
                keeps(mode, stamp->mode & ALLPERMS) && keeps(uid, stamp->uid) &&
                keeps(gid, stamp->gid);
    if (idle) {
        node->row.ctime = stamp_next_time(node);
        entry_update(node, 0, 0);
    }
    entry_unlock(node);
    return idle;
}

/* Rounds a time down as the backing will. */
static struct instant as_stored(const struct core *core, struct instant time)
{
    int64_t step = core_traits(core).time_step;

    if (step > NS_PER_S)
        time.seconds -= time.seconds % (step / NS_PER_S);
    if (step)
        time.nanoseconds -= time.nanoseconds % step;
    return time;
}

/* The cleaner sets a dirty file's times when it has written it. */
static bool defer_times(struct node *node, const struct instant times[2])
{
    entry_lock(node);
    bool deferred = node_is_dirty_locked(node);
    if (deferred) {
        struct instant now = stamp_next_time(node), *shown[2] = {&node->atime, &node->row.mtime};
        for (int which = 0; which < 2; which++)
            if (times[which].nanoseconds != UTIME_OMIT)
                *shown[which] = times[which].nanoseconds == UTIME_NOW
                                    ? now
                                    : as_stored(node->core, times[which]);
        node->row.ctime = now;
        entry_update(node, times[0].nanoseconds != UTIME_OMIT ? ENTRY_ATIME : 0, 0);
    }
    entry_unlock(node);
    return deferred;
}

/* chown(-1, -1), which moves the ctime, comes as a request to change nothing. So does the kernel's
 * reminder to clear set-id bits before a write, which the backing does by itself. */
static bool is_chown_to_the_same(struct node *node, const struct new_attributes *wanted)
{
    node_lock(node);
    bool may_be_reminder = node->writers > 0;
    node_unlock(node);
    return !may_be_reminder && wanted->mode == UINT32_MAX && wanted->size == UINT64_MAX &&
           wanted->times[0].nanoseconds == UTIME_OMIT && wanted->times[1].nanoseconds == UTIME_OMIT;
}

static int change_access(struct node *node, const struct new_attributes *wanted)
{
    bool owner = wanted->uid != UINT32_MAX || wanted->gid != UINT32_MAX ||
                 is_chown_to_the_same(node, wanted);
    int error = 0;

    if (owner && !skip_idle_change(node, UINT32_MAX, wanted->uid, wanted->gid)) {
        open_while_possible(node);
        error = apply_change(node, EXPECT_CTIME, set_owner, wanted, true);
    }
    if (!error && wanted->mode != UINT32_MAX &&
        !skip_idle_change(node, wanted->mode & ALLPERMS, UINT32_MAX, UINT32_MAX)) {
        open_while_possible(node);
        error = apply_change(node, EXPECT_CTIME, set_mode, wanted, true);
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
        node_unlist(node);
    return apply_change(node, EXPECT_TIMES, set_times, wanted, true);
}

static int in_turn(struct node *node, const struct new_attributes *wanted,
                   int (*change)(struct node *, const struct new_attributes *))
{
    node_lock_backing(node);
    int error = change(node, wanted);
    node_unlock_backing(node);
    return error;
}

int change_attributes(struct node *node, const struct new_attributes *wanted)
{
    early_ack_await(node);
    /* Writing it back later would clear these bits. */
    bool gains_rights = wanted->mode != UINT32_MAX && wanted->mode & (S_ISUID | S_ISGID);
    int error = gains_rights ? file_flush(node, WHOLE_FILE, NULL) : 0;

    error = error ?: in_turn(node, wanted, change_access);
    if (!error && wanted->size != UINT64_MAX)
        error = node->type == S_IFREG ? fs_truncate(node, wanted->size) : -EINVAL;
    return error ?: in_turn(node, wanted, change_times);
}

ssize_t fs_readlink(struct node *node, char *target, size_t size)
{
    AUTO_WHEREABOUTS at = {0};

    int error = node_freshen(node);
    if (error)
        return error;
    uint32_t version = node_version(node);
    ssize_t length = versioned_row_get(node, ROW_TARGET, "", target, size);
    if (length >= 0 && (size_t)length <= size)
        return length;
    if (path_hold(&at.hold, node, ""))
        return -ESTALE;
    length = backing_readlink(node->core->backing, at.hold.path, target, size);
    if (length >= 0 && (size_t)length < size)
        versioned_row_put(node, ROW_TARGET, "", version, target, length);
    return length;
}

int fs_statfs(struct core *core, struct statvfs *usage)
{
    int error = backing_statfs(core->backing, usage);

    pthread_mutex_lock(&core->listener_lock);
    if (!error)
        core->last_usage = *usage;
    *usage = core->last_usage;
    pthread_mutex_unlock(&core->listener_lock);
    if (!usage->f_namemax || usage->f_namemax > NAME_MAX)
        usage->f_namemax = NAME_MAX;
    return error == -EHOSTDOWN ? 0 : error;
}
