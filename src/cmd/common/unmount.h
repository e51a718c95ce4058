/* Unmounts, as root or as a plain user. */
#pragma once

#include "base/log.h"

/* `flags` as for umount2(). A plain user goes through fusermount3. */
int unmount_target(const char *target, int flags, struct problem *problem);
