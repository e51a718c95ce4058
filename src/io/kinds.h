/* What each kind of filesystem can be trusted for, going by the mount table alone. */
#pragma once

#include "base/traits.h"
#include "io/mount_table.h"

/* What the mount table leaves open about a filesystem, and what may mislead a test of it. */
enum doubt {
    /* A stat settles these three. For the first two, the traits assume the worse until then. */
    MAY_HAVE_OWN_INODES = 1 << 0, /* otherwise libfuse numbers the files, from 1 */
    MAY_COUNT_LINKS = 1 << 1,
    MAY_HAVE_SMALL_INODES = 1 << 2, /* in ext4, those lack birth times and nanoseconds */
    /* These limit what looking up one name in another spelling proves about case. */
    CASE_VARIES_BY_FOLDER = 1 << 3,
    REMEMBERS_MISSING_NAMES = 1 << 4,
    MAY_FOLD_FOLDERS = 1 << 5, /* `chattr +F` makes one folder ignore case */
    /* The root's birth time changes: Samba derives it from other times, exFAT gives the mount's. */
    ROOT_BIRTH_MOVES = 1 << 6,

    /* When cifs finds one folder under two paths, as in two spellings or in a snapshot, it turns
     * `serverino` off for the whole mount, and makes inode numbers up from then on. */
    MAY_DROP_INODE_NUMBERS = 1 << 7,
};

struct kind {
    struct traits traits;
    unsigned doubts;
};

/* `mount` is NULL if it is not in the table. `format` is that of the disk under it, if known. */
struct kind kind_of(const struct mounted *mount, const char *format);
