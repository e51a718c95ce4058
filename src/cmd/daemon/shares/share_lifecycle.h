/* Takes a share through its phases: mounts it, and later unmounts, flushes and closes it. */
#pragma once

#include "cmd/daemon/shares/share.h"

/*
 * Mounts the share, and starts a thread that shuts it down when the mount ends. On failure the
 * share is removed from the daemon's list. `joins` says that the cache was running already; the
 * cache-wide options in `args` are then applied to it. Adds lines for the user to `warnings`.
 */
int share_start(struct share *share, const struct mount_args *args, bool joins, GPtrArray *warnings,
                struct problem *problem);
