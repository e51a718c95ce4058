/* Locks on the backing's files. Each belongs to one open file, and a conflict gives -EAGAIN
 * instead of waiting.
 * On SMB they keep out only other machines, not each other. */
#pragma once

#include <fcntl.h>

#include "io/backing.h"

/* `command` is F_OFD_SETLK or F_OFD_GETLK. */
int backing_lock_range(struct backing_file *file, int command, struct flock *lock);
/* `operation` as for flock(). */
int backing_lock_file(struct backing_file *file, int operation);
