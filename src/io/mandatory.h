/*
 * Advisory locks on top of SMB's mandatory ones. Those belong to one open file and refuse reads and
 * writes through any other; a shared one refuses its own holder's writes too. None can be converted
 * or split.
 *
 * So what our open files want is only noted, as claims. One of them, the carrier, holds on the
 * server what all claims add up to, and makes the calls that those locks refuse to the others.
 * Keeping the claims apart from each other is up to the caller.
 *
 * To convert a lock we have to let go of it for a moment, in which another machine may take it.
 *
 * cifs lets open files share one of the server's, and gives up its locks when any of their
 * descriptors is closed. So no descriptor of a locked file is closed until its locks have gone.
 *
 * Setting, testing and running may wait for the server, and belong in a call's `run`.
 */
#pragma once

#include <fcntl.h>

#include "io/call.h"

bool mandatory_applies(struct backing_file *file);

/* As F_OFD_SETLK and F_OFD_GETLK, with -EAGAIN for a conflict. The second sees only others' locks.
 */
int mandatory_set(struct backing_file *file, const struct flock *lock);
int mandatory_test(struct backing_file *file, struct flock *lock);
/* Whether closing a descriptor of this file could cost us a lock. */
bool mandatory_is_locked(const struct backing_file *file);
/* When a file's last user has gone. Returns true if closing its descriptor is left to us. */
bool mandatory_keeps_descriptor(const struct backing_file *file);

/* Runs a call on `length` bytes of a file from its offset on; if that is refused, then again
 * through the carrier. */
int64_t mandatory_run(struct call *call, uint64_t length, int64_t (*run)(struct call *call));
