/*
 * Our entries in utab, libmount's own table of mounts. Without an entry there, umount(8) takes a
 * shortcut that gives every FUSE mount the type "fuse", and so does not run umount.fuse.xcachefs.
 * Only root can write the table; for other users these functions change nothing.
 */
#pragma once

void utab_add(const char *target);
/* Leaves the entry if something is mounted at `target`, since the entry may be that mount's. */
void utab_remove(const char *target);
