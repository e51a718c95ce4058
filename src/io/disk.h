/* What the disk or image file under a mount says about itself, as far as this user may read it. */
#pragma once

#include "io/mount_table.h"

enum { DISK_WORD_MAX = 64 };

/* Each text is "" where it is not known. */
struct disk {
    bool exists;                /* false if the mount lies on no disk */
    char format[DISK_WORD_MAX]; /* as blkid names it: "ntfs", "exfat" */
    char serial[DISK_WORD_MAX]; /* or UUID, as blkid prints it */
    char image[DISK_WORD_MAX];  /* inode number and birth time of the image file, if any */
};

/* Reads the disk, so it may hang. `folder` is a readable folder in the mount, or -1. */
struct disk disk_under(const struct mounted *mount, int folder);
