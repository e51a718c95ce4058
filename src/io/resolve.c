#include "io/resolve.h"

#include <fcntl.h>
#include <glib.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "io/syscall.h"

/* Linux 6.6. Newer system calls are numbered alike on all architectures, up to an offset. */
#ifndef SYS_fchmodat2
#define SYS_fchmodat2 (SYS_openat2 + 15)
#endif

enum { STEP_FLAGS = O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC };

static int open_beneath(int directory, const char *path)
{
    struct open_how how = {.flags = STEP_FLAGS, .resolve = RESOLVE_BENEATH | RESOLVE_NO_SYMLINKS};
    return int_or_errno(syscall(SYS_openat2, directory, path, &how, sizeof how));
}

/* Old kernels lack openat2(), and sandboxes refuse it. Where it works, a size of 0 gives EINVAL. */
static bool has_openat2(void)
{
    static _Thread_local enum { UNKNOWN, PRESENT, ABSENT } state;
    if (state == UNKNOWN)
        state = or_errno(syscall(SYS_openat2, -1, "", NULL, 0)) == -EINVAL ? PRESENT : ABSENT;
    return state == PRESENT;
}

static bool stays_beneath(const char *path)
{
    if (path[0] == '/' || g_str_has_suffix(path, "/"))
        return false;
    for (const char *dots = path; (dots = strstr(dots, "..")); dots++)
        if ((dots == path || dots[-1] == '/') && (dots[2] == '/' || !dots[2]))
            return false;
    return true;
}

/* Goes down as many of the parents in `target->name` as one system call can. */
static int descend(struct target *target)
{
    const char *path = target->name;
    size_t window = strnlen(path, PATH_MAX);
    const char *end = has_openat2() ? memrchr(path, '/', window) : memchr(path, '/', window);
    if (!end)
        return -ENAMETOOLONG;

    char piece[PATH_MAX];
    g_strlcpy(piece, path, end - path + 1);
    int fd = has_openat2() ? open_beneath(target->fd, piece)
                           : int_or_errno(openat(target->fd, piece, STEP_FLAGS));
    if (fd < 0)
        return fd == -ELOOP ? -ENOTDIR : fd;
    target_release(target);
    *target = (struct target){fd, end + strspn(end, "/"), true};
    return 0;
}

int target_resolve(int root, const char *path, struct target *target)
{
    *target = (struct target){root, path, false};
    int error = stays_beneath(path) ? 0 : -EINVAL;
    while (!error && strchr(target->name, '/'))
        error = descend(target);
    /* Longer than any filesystem allows, and than target_proc_path() has room for. */
    if (!error && strlen(target->name) > PATH_MAX / 2)
        error = -ENAMETOOLONG;
    if (error)
        target_release(target);
    return error;
}

void target_release(struct target *target)
{
    if (target->owns_fd)
        close(target->fd);
    target->owns_fd = false;
}

struct proc_path target_proc_path(const struct target *target)
{
    struct proc_path path;
    (void)snprintf(path.text, sizeof path.text, "/proc/self/fd/%d%s%s", target->fd,
                   target_is_fd(target) ? "" : "/", target->name);
    return path;
}

int target_chmod(const struct target *target, unsigned mode)
{
    if (target_is_fd(target)) {
        int error = int_or_errno(fchmod(target->fd, mode));
        return error == -EBADF ? int_or_errno(chmod(target_proc_path(target).text, mode)) : error;
    }
    int error =
        int_or_errno(syscall(SYS_fchmodat2, target->fd, target->name, mode, AT_SYMLINK_NOFOLLOW));
    if (error != -ENOSYS && error != -EPERM)
        return error;
    /* The C library's way costs a stat, and holds the file for the length of the call. */
    return int_or_errno(fchmodat(target->fd, target->name, mode, AT_SYMLINK_NOFOLLOW));
}
