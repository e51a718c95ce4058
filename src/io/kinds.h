/* What each kind of filesystem can be trusted for, going by the mount table alone. */
#pragma once

#include "base/traits.h"
#include "io/mount_table.h"

/* What the kind leaves open. Its traits assume the worse, until a stat shows the better. */
enum doubt {
    /* Unless a FUSE filesystem brings its own numbers, libfuse deals them out from 1. */
    MAY_HAVE_OWN_INODES = 1 << 0,
    MAY_COUNT_LINKS = 1 << 1,
    /* These two limit what a look at one name proves. */
    CASE_VARIES_BY_FOLDER = 1 << 2,
    REMEMBERS_MISSING_NAMES = 1 << 3,
    /* The other way round: ext4's small inodes have neither a birth time nor nanoseconds. */
    MAY_HAVE_SMALL_INODES = 1 << 4,
};

struct kind {
    struct traits traits;
    unsigned doubts;
};

/* `mount` is NULL if it is not in the table. */
struct kind kind_of(const struct mounted *mount);
