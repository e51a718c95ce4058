/* Starts the daemon, waits for its last mount to end, and stops it. */
#pragma once

#include "cache/cache.h"
#include "cmd/common/cache_folder.h"
#include "cmd/daemon/setup/arguments.h"

/*
 * Opens the cache in the locked `folder`, mounts `args`, calls `on_ready`, and serves until the
 * last mount has ended. Stops at once if `on_ready` returns false. Returns the exit status.
 */
int daemon_run(struct cache_folder *folder, const struct geometry *geometry,
               const struct mount_args *args, bool (*on_ready)(void *argument), void *argument);
