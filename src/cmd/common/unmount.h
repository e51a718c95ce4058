/* Unmounts, as root or as a plain user. */
#pragma once

#include "base/log.h"

/* `flags` as for umount2(). A plain user goes through fusermount3. */
int mounts_unmount(const char *target, int flags, struct problem *problem);
