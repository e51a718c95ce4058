/* Unmounting, and what umount(8) needs to know of our mounts. */
#pragma once

#include "base/log.h"
#include "io/mount_table.h"

/* `flags` as for umount2(). A plain user goes through fusermount3. */
int mounts_unmount(const char *target, int flags, struct problem *problem);

/*
 * umount(8) takes a shortcut on which any FUSE mount has the type "fuse", and so misses our helper,
 * unless the mountpoint has an entry in libmount's own table. These add and remove one, for root.
 */
void mounts_announce(const char *target);
void mounts_withdraw(const char *target);
