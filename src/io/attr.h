#pragma once

#include "base/clock.h"

/* What stat says of a file. Part of the disk format, so it has no padding. */
struct attr {
    uint64_t ino, dev, rdev;
    uint64_t size, blocks;
    struct instant atime, mtime, ctime;
    struct instant btime; /* zero if the backing does not tell */
    uint32_t mode, nlink, uid, gid;
};
