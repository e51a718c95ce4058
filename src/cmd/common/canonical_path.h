/* Canonical paths, where a part of the way may be missing or may hang. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum want {
    WANT_ANYTHING,
    WANT_FOLDER,
    WANT_LIVE_FOLDER, /* asks its filesystem too: a dead FUSE mount gives -ENOTCONN */
};

/*
 * Always sets `resolved` to an absolute path: symlinks are followed as far as that was possible,
 * and the rest is taken as written. g_free it. Returns why it got no further, which is -ETIMEDOUT
 * after `timeout` nanoseconds. Forks, so call it before there are threads.
 */
int path_canonicalize(const char *path, enum want want, int64_t timeout, char **resolved);

/* What follows `folder` in `path`, both canonical: "" if equal, NULL if it lies elsewhere. */
const char *path_within(const char *path, const char *folder);
