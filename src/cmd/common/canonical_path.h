/* Makes paths canonical, even if part of the path is missing or its filesystem hangs. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum want {
    WANT_ANYTHING,
    WANT_FOLDER,
    WANT_LIVE_FOLDER, /* also asks the filesystem: a dead FUSE mount gives -ENOTCONN */
};

/*
 * Always sets `resolved` to an absolute path: symlinks are followed as far as possible, and the
 * rest is taken as written. g_free it. Returns 0 or the error that stopped the walk, which is
 * -ETIMEDOUT after `timeout` nanoseconds. Forks, so call it before there are threads.
 */
int path_canonicalize(const char *path, enum want want, int64_t timeout, char **resolved);

/* The part of `path` below `folder`, both canonical: "" if they are equal, NULL if `path` lies
 * elsewhere. */
const char *path_within(const char *path, const char *folder);
