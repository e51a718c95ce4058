/*
 * The ways in which real backings differ from ext4, each as a switch for a simulated one. Its
 * backing_traits() then tells what src/io would find out about such a backing.
 *
 * An outsider works on the server, so stale stats, late mtimes and numbers for names pass it by.
 */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum quirk {
    /* SMB, exFAT, FAT. A name keeps the spelling that it was given. As in the kernel, a rename to
     * another spelling of the same name does nothing. */
    QUIRK_IGNORES_CASE = 1 << 0,
    /* FAT: a name that a rename replaces keeps its former spelling. */
    QUIRK_KEEPS_SPELLING = 1 << 1,
    /* The traits say CASE_UNKNOWN until backing_learn_case() meets a letter, or for good. */
    QUIRK_CASE_TOLD_LATE = 1 << 2,
    QUIRK_CASE_UNTOLD = 1 << 3,

    /* sshfs: link counts are 1, and each path gets the next inode number when it is first used.
     * The number follows a rename, and lasts until the backing is mounted again. */
    QUIRK_NUMBERS_NAMES = 1 << 4,
    /* sshfs: a stat by path repeats the last answer, until that path is opened or changed. No
     * other client is known to, so its name brings the former switch along. */
    QUIRK_STALE_STATS = 1 << 5,
    /* exFAT, FAT: link() gives EPERM. */
    QUIRK_NO_LINKS = 1 << 6,

    /* exFAT, FAT: the ctime is not stored, so it is the mtime after each mount. */
    QUIRK_FORGETS_CTIMES = 1 << 7,
    /* sshfs: the ctime is the mtime at all times. */
    QUIRK_NO_CTIMES = 1 << 8,
    /* FAT, sshfs: times are rounded down to COARSE_SECONDS. */
    QUIRK_COARSE_TIMES = 1 << 9,
    /* Birth times are told, and are true. Without this or the next, there are none. */
    QUIRK_BIRTH_TIMES = 1 << 10,
    /* Samba: the birth time is the earliest of the other three, and a read moves the atime. */
    QUIRK_MOVING_BIRTHS = 1 << 11,
    /* rclone: closing a file that was made or written moves its mtime, unless that was set since.
     * No such backing has hard links, so its name brings QUIRK_NO_LINKS along. */
    QUIRK_MTIME_AT_CLOSE = 1 << 12,
    /* cifs: the same for a written file, but some calls after the close. */
    QUIRK_MTIME_AFTER_CLOSE = 1 << 13,
    /* mergerfs, rclone: a folder's times do not move with its entries. */
    QUIRK_STILL_FOLDERS = 1 << 14,

    /* cifs: a rename over an open file gives EACCES. */
    QUIRK_KEEPS_OPEN_NAMES = 1 << 15,

    /* btrfs: each subvolume is a device, whose number changes from mount to mount. */
    QUIRK_LOCAL_SNAPSHOTS = 1 << 16,
    /* btrfs behind a server, which shows all subvolumes as one device. Overrules the former. */
    QUIRK_SERVED_SNAPSHOTS = 1 << 17,

    QUIRK_SNAPSHOTS = QUIRK_LOCAL_SNAPSHOTS | QUIRK_SERVED_SNAPSHOTS,
    QUIRK_LATE_MTIMES = QUIRK_MTIME_AT_CLOSE | QUIRK_MTIME_AFTER_CLOSE,
};

enum { QUIRK_COUNT = 18, COARSE_SECONDS = 2 };

/* Each switch under its name, and then the sets that real backings have. Ends with a NULL name. */
extern const struct named_quirks {
    const char *name;
    unsigned quirks;
} NAMED_QUIRKS[];

/* From and to names with commas between them. An unknown name aborts the test. g_free the text. */
unsigned quirks_parse(const char *text);
char *quirks_format(unsigned quirks);
/* A few switches, always the same for one seed. */
unsigned quirks_mix(uint32_t seed);

/* Before anything is put on the backing. */
void sim_set_quirks(const char *backing, unsigned quirks);
/* From now on its traits are those of ext4, whatever it does. */
void sim_deny_quirks(const char *backing);
/* Lets so much time pass that the next change shows in coarse times too. */
void sim_outwait_coarse_times(const char *backing);
/* Unmounts the backing and mounts it again, as a power cut does too. Nothing may be open. */
void sim_remount(const char *backing);

/* Makes an empty folder with inode numbers of its own, which start at 256 as the root's do. A
 * rename or link from one subvolume into another gives EXDEV. */
void sim_add_subvolume(const char *backing, const char *path);
/* A number for the subvolume that an existing path leads into. */
unsigned sim_subvolume(const char *backing, const char *path);
/* Copies a subvolume, with its inode numbers, hard links and times. */
void sim_snapshot(const char *backing, const char *subvolume, const char *path);
