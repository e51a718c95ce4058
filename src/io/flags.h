/* The flags that lsattr shows and chattr sets. */
#pragma once

#include <linux/fs.h>

#include "io/backing.h"

union file_flags {
    int plain;               /* for FS_IOC_GETFLAGS and FS_IOC_SETFLAGS */
    struct fsxattr extended; /* for FS_IOC_FSGETXATTR and FS_IOC_FSSETXATTR */
};

/* Runs one of those four ioctls on a file or directory. */
int backing_control_flags(struct backing *backing, struct place place, unsigned command,
                          union file_flags *flags);
