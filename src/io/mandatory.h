/*
 * Emulates advisory locks on top of SMB's mandatory ones. An SMB lock belongs to one open file, and
 * refuses reads and writes through any other. A shared lock refuses its own holder's writes too. No
 * lock can be converted or split.
 *
 * So the locks that our open files ask for are only recorded, as "claims". One open file, the
 * "carrier", holds the union of all claims on the server. Calls that those locks refuse to the
 * other open files are made through the carrier. The caller must keep claims from conflicting.
 *
 * To convert a lock we have to release it for a moment, in which another machine may take it.
 *
 * The cifs client lets several open files share one handle on the server, and gives up that
 * handle's locks when any of their descriptors is closed. So no descriptor of a locked file is
 * closed until its locks have gone.
 *
 * mandatory_set(), mandatory_test() and mandatory_run() may wait for the server, so call them only
 * from a call's `run`.
 */
#pragma once

#include <fcntl.h>

#include "io/call.h"

bool mandatory_applies(struct backing_file *file);

/* As F_OFD_SETLK and F_OFD_GETLK, with -EAGAIN for a conflict. mandatory_test() sees only locks
 * that are not ours. */
int mandatory_set(struct backing_file *file, const struct flock *lock);
int mandatory_test(struct backing_file *file, struct flock *lock);
/* Whether closing a descriptor of this file could cost us a lock. */
bool mandatory_is_locked(const struct backing_file *file);
/* Call this when a file's last reference has gone. Returns true if this module will close its
 * descriptor, so that the caller must not. */
bool mandatory_keeps_descriptor(const struct backing_file *file);

/* Calls `run`, which touches `length` bytes from `call->offset` on. If a lock refuses that, calls
 * it again through the carrier. */
int64_t mandatory_run(struct call *call, uint64_t length, int64_t (*run)(struct call *call));
