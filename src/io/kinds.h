/* What each kind of filesystem can be trusted for, going by the mount table alone. */
#pragma once

#include "base/traits.h"
#include "io/mount_table.h"

enum doubt {
    /* A stat settles these. Until then, the traits assume the worse of the first two. */
    MAY_HAVE_OWN_INODES = 1 << 0, /* or else libfuse deals them out, from 1 */
    MAY_COUNT_LINKS = 1 << 1,
    MAY_HAVE_SMALL_INODES = 1 << 2, /* ext4's have neither a birth time nor nanoseconds */
    /* These limit what a look at one name proves about case. */
    CASE_VARIES_BY_FOLDER = 1 << 3,
    REMEMBERS_MISSING_NAMES = 1 << 4,
    MAY_FOLD_FOLDERS = 1 << 5, /* `chattr +F` makes one folder ignore case */
    /* Samba derives it from the other times, and exFAT gives the time of mounting. */
    ROOT_BIRTH_MOVES = 1 << 6,
};

struct kind {
    struct traits traits;
    unsigned doubts;
};

/* `mount` is NULL if it is not in the table. `format` is that of the disk under it, if known. */
struct kind kind_of(const struct mounted *mount, const char *format);
