/* The backing's calls on names. */
#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "io/call.h"
#include "io/caller.h"

enum { LISTING_BYTES = 64 * 1024 };

static int64_t run_make(struct call *call)
{
    const struct target *target = &call->target;
    struct creation creation = creation_begin(call->caller, target, call->mode);
    int64_t error = or_errno(S_ISDIR(call->mode)
                                 ? mkdirat(target->fd, target->name, creation.mode & ALLPERMS)
                                 : mknodat(target->fd, target->name, creation.mode, call->rdev));
    creation_end(&creation, error ? NULL : target);
    return error;
}

int backing_make(struct backing *backing, const char *path, mode_t mode, dev_t rdev)
{
    struct call call = {
        .run = run_make, .changes = true, .place.path = path, .mode = mode, .rdev = rdev};
    return (int)call_make(backing, &call);
}

static int64_t run_symlink(struct call *call)
{
    return or_errno(symlinkat(call->text, call->target.fd, call->target.name));
}

int backing_symlink(struct backing *backing, const char *path, const char *target)
{
    struct call call = {.run = run_symlink, .changes = true, .place.path = path, .text = target};
    return (int)call_make(backing, &call);
}

static int64_t run_readlink(struct call *call)
{
    return or_errno(
        readlinkat(call->target.fd, call->target.name, call->output, call->output_size));
}

ssize_t backing_readlink(struct backing *backing, const char *path, char *target, size_t size)
{
    struct call call = {
        .run = run_readlink, .place.path = path, .output = target, .output_size = size};
    return call_make(backing, &call);
}

static int64_t run_link(struct call *call)
{
    const struct target *from = &call->target;
    const struct target *to = &call->other;
    if (!target_is_fd(from))
        return or_errno(linkat(from->fd, from->name, to->fd, to->name, 0));
    /* AT_EMPTY_PATH would need CAP_DAC_READ_SEARCH. */
    return or_errno(
        linkat(AT_FDCWD, target_proc_path(from).text, to->fd, to->name, AT_SYMLINK_FOLLOW));
}

int backing_link(struct backing *backing, struct place from, const char *to)
{
    struct call call = {.run = run_link, .changes = true, .place = from, .other_path = to};
    return (int)call_make(backing, &call);
}

static int64_t run_remove(struct call *call)
{
    return or_errno(unlinkat(call->target.fd, call->target.name, call->flags));
}

int backing_remove(struct backing *backing, const char *path, bool is_directory)
{
    struct call call = {.run = run_remove,
                        .changes = true,
                        .place.path = path,
                        .flags = is_directory ? AT_REMOVEDIR : 0};
    return (int)call_make(backing, &call);
}

static int64_t run_rename(struct call *call)
{
    return or_errno(renameat2(call->target.fd, call->target.name, call->other.fd, call->other.name,
                              call->flags));
}

int backing_rename(struct backing *backing, const char *from, const char *to, unsigned flags)
{
    struct call call = {.run = run_rename,
                        .changes = true,
                        .place.path = from,
                        .other_path = to,
                        .flags = (int)flags};
    return (int)call_make(backing, &call);
}

/* A directory that may be written but not read cannot be opened: sync its whole filesystem. */
static int64_t sync_filesystem(const struct call *call)
{
    int fd = openat(call->root->fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    int64_t error = or_errno(syncfs(fd));
    close(fd);
    return error;
}

static int64_t run_sync_directory(struct call *call)
{
    int fd = openat(call->target.fd, target_is_fd(&call->target) ? "." : call->target.name,
                    O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return errno == EACCES ? sync_filesystem(call) : -errno;
    int64_t error = or_errno(TEMP_FAILURE_RETRY(fsync(fd)));
    close(fd);
    return error == -EINVAL || error == -ENOSYS || error == -EOPNOTSUPP ? 0 : error;
}

int backing_sync_directory(struct backing *backing, const char *path)
{
    struct call call = {.run = run_sync_directory, .place.path = path};
    return (int)call_make(backing, &call);
}

/* FUSE passes no syncfs() on to its daemon. */
static int64_t run_sync_all(struct call *call)
{
    struct statfs usage;
    if (fstatfs(call->root->fd, &usage))
        return -errno;
    return usage.f_type == FUSE_SUPER_MAGIC ? -EOPNOTSUPP : sync_filesystem(call);
}

int backing_sync_all(struct backing *backing)
{
    struct call call = {.run = run_sync_all, .place.path = ""};
    return (int)call_make(backing, &call);
}

static int64_t run_read_entries(struct call *call)
{
    return or_errno(
        TEMP_FAILURE_RETRY(getdents64(call->target.fd, call->output, call->output_size)));
}

/* Each getdents64() is a call of its own, so `visit` runs between calls: with the daemon's ids, and
 * without counting towards the timeout. */
int backing_list(struct backing *backing, const char *path,
                 void (*visit)(void *argument, const char *name, mode_t type), void *argument)
{
    struct backing_file *directory = NULL;
    int error = backing_open(backing, path, O_RDONLY | O_DIRECTORY, 0, &directory);
    if (error)
        return error;

    g_autofree char *entries = g_malloc(LISTING_BYTES);
    struct call call = {.run = run_read_entries,
                        .place.file = directory,
                        .output = entries,
                        .output_size = LISTING_BYTES};
    int64_t length;
    while ((length = call_make(backing, &call)) > 0) {
        for (int64_t at = 0; at < length;) {
            const struct dirent64 *entry = (const void *)(entries + at);
            if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
                visit(argument, entry->d_name, DTTOIF(entry->d_type));
            at += entry->d_reclen;
        }
    }
    backing_file_unref(directory);
    return (int)length;
}
