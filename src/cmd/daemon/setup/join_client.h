/* Asks the daemon that holds a cache already to serve one more mount. See verbs/join.c. */
#pragma once

#include "cmd/common/cache_folder.h"
#include "cmd/daemon/setup/arguments.h"

/*
 * Fails with -EAGAIN while that daemon is starting or ending, and with -ESRCH if no daemon answers.
 * With `args->foreground`, returns only when the mount has ended: -EIO if its last flush failed.
 */
int join_ask(const struct cache_folder *folder, const struct mount_args *args,
             struct problem *problem);
