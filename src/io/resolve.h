/* Turns a path into something to hand to an *at() system call, never by way of a symlink. */
#pragma once

#include <limits.h>
#include <stdbool.h>

/* The entry `name` in the directory `fd`, or `fd` itself if the name is "". */
struct target {
    int fd;
    const char *name; /* points into the path */
    bool owns_fd;
};

/* A symlink among the parents gives -ENOTDIR, and a path that could leave `root` gives -EINVAL. */
int target_resolve(int root, const char *path, struct target *target);
void target_release(struct target *target);

static inline bool target_is_fd(const struct target *target)
{
    return !target->name[0];
}

/* The target as a path under /proc/self/fd, for calls that have no *at() form. Follow a symlink in
 * the last component only if target_is_fd(). */
struct proc_path {
    char text[PATH_MAX];
};
struct proc_path target_proc_path(const struct target *target);

/* Gives -EOPNOTSUPP for a symlink. */
int target_chmod(const struct target *target, unsigned mode);
