/* The backing's calls on attributes. */
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "io/call.h"
#include "io/learning.h"

enum { THE_TARGET_ITSELF = AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW };

static struct instant to_instant(struct statx_timestamp time)
{
    return (struct instant){time.tv_sec, time.tv_nsec};
}

static struct attr to_attr(const struct statx *status)
{
    return (struct attr){
        .ino = status->stx_ino,
        .dev = makedev(status->stx_dev_major, status->stx_dev_minor),
        .rdev = makedev(status->stx_rdev_major, status->stx_rdev_minor),
        .size = status->stx_size,
        .blocks = status->stx_blocks,
        .atime = to_instant(status->stx_atime),
        .mtime = to_instant(status->stx_mtime),
        .ctime = to_instant(status->stx_ctime),
        .btime =
            status->stx_mask & STATX_BTIME ? to_instant(status->stx_btime) : (struct instant){0},
        .mode = status->stx_mode,
        .nlink = status->stx_nlink,
        .uid = status->stx_uid,
        .gid = status->stx_gid,
    };
}

static int64_t run_stat(struct call *call)
{
    return or_errno(statx(call->target.fd, call->target.name,
                          THE_TARGET_ITSELF | AT_NO_AUTOMOUNT | call->flags, SURVEY_STATX_MASK,
                          call->output));
}

static int stat_as_fresh_as(struct backing *backing, struct place place, int freshness,
                            struct attr *attr)
{
    struct statx status;
    struct call call = {.run = run_stat,
                        .flags = freshness,
                        .place = place,
                        .output = &status,
                        .output_size = sizeof status,
                        .fills_output = true};
    int error = (int)call_make(backing, &call);
    if (error)
        return error;
    learn_from_stat(backing, place, &status, freshness == AT_STATX_FORCE_SYNC);
    *attr = to_attr(&status);
    return 0;
}

int backing_stat(struct backing *backing, struct place place, struct attr *attr)
{
    return stat_as_fresh_as(backing, place, AT_STATX_FORCE_SYNC, attr);
}

/* FUSE's replies to changes always carry attributes, so the kernel's copy is fresh. Other clients
 * know whether their server's reply did, and ask the server if not. */
int backing_stat_outcome(struct backing *backing, struct place place, struct attr *attr)
{
    return stat_as_fresh_as(backing, place,
                            backing->is_fuse ? AT_STATX_DONT_SYNC : AT_STATX_SYNC_AS_STAT, attr);
}

static int64_t run_chmod(struct call *call)
{
    return target_chmod(&call->target, call->mode);
}

int backing_chmod(struct backing *backing, struct place place, mode_t mode)
{
    struct call call = {.run = run_chmod, .changes = true, .place = place, .mode = mode & ALLPERMS};
    return (int)call_make(backing, &call);
}

static int64_t run_chown(struct call *call)
{
    return or_errno(
        fchownat(call->target.fd, call->target.name, call->uid, call->gid, THE_TARGET_ITSELF));
}

int backing_chown(struct backing *backing, struct place place, uid_t uid, gid_t gid)
{
    struct call call = {.run = run_chown, .changes = true, .place = place, .uid = uid, .gid = gid};
    return (int)call_make(backing, &call);
}

static int64_t run_set_times(struct call *call)
{
    const struct target *target = &call->target;
    if (!target_is_fd(target))
        return or_errno(utimensat(target->fd, target->name, call->input, AT_SYMLINK_NOFOLLOW));
    int64_t error = or_errno(futimens(target->fd, call->input));
    if (error != -EBADF) /* which an O_PATH descriptor gives */
        return error;
    return or_errno(utimensat(AT_FDCWD, target_proc_path(target).text, call->input, 0));
}

int backing_set_times(struct backing *backing, struct place place, const struct instant times[2])
{
    struct timespec both[] = {{times[0].seconds, times[0].nanoseconds},
                              {times[1].seconds, times[1].nanoseconds}};
    struct call call = {.run = run_set_times,
                        .changes = true,
                        .place = place,
                        .input = both,
                        .input_size = sizeof both};
    return (int)call_make(backing, &call);
}

static int64_t run_statfs(struct call *call)
{
    return or_errno(fstatvfs(call->target.fd, call->output));
}

int backing_statfs(struct backing *backing, struct statvfs *usage)
{
    struct call call = {.run = run_statfs,
                        .place.path = "",
                        .output = usage,
                        .output_size = sizeof *usage,
                        .fills_output = true};
    return (int)call_make(backing, &call);
}

/* The calls on extended attributes go through /proc, so that the file need not be opened. */

static int64_t run_get_xattr(struct call *call)
{
    return or_errno((target_is_fd(&call->target) ? getxattr : lgetxattr)(
        target_proc_path(&call->target).text, call->text, call->output, call->output_size));
}

ssize_t backing_get_xattr(struct backing *backing, struct place place, const char *name,
                          void *value, size_t size)
{
    struct call call = {
        .run = run_get_xattr, .place = place, .text = name, .output = value, .output_size = size};
    return call_make(backing, &call);
}

static int64_t run_list_xattrs(struct call *call)
{
    return or_errno((target_is_fd(&call->target) ? listxattr : llistxattr)(
        target_proc_path(&call->target).text, call->output, call->output_size));
}

ssize_t backing_list_xattrs(struct backing *backing, struct place place, char *names, size_t size)
{
    struct call call = {
        .run = run_list_xattrs, .place = place, .output = names, .output_size = size};
    return call_make(backing, &call);
}

static int64_t run_set_xattr(struct call *call)
{
    return or_errno((target_is_fd(&call->target) ? setxattr : lsetxattr)(
        target_proc_path(&call->target).text, call->text, call->input, call->input_size,
        call->flags));
}

int backing_set_xattr(struct backing *backing, struct place place, const char *name,
                      const void *value, size_t size, int flags)
{
    struct call call = {.run = run_set_xattr,
                        .changes = true,
                        .place = place,
                        .text = name,
                        .input = value,
                        .input_size = size,
                        .flags = flags};
    return (int)call_make(backing, &call);
}

static int64_t run_remove_xattr(struct call *call)
{
    return or_errno((target_is_fd(&call->target) ? removexattr : lremovexattr)(
        target_proc_path(&call->target).text, call->text));
}

int backing_remove_xattr(struct backing *backing, struct place place, const char *name)
{
    struct call call = {.run = run_remove_xattr, .changes = true, .place = place, .text = name};
    return (int)call_make(backing, &call);
}
