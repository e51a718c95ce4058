/* Checks a mount's backing, mountpoint and cache folder before anything is changed. */
#pragma once

#include "cmd/daemon/setup/arguments.h"

/* Makes the paths in `args` canonical, chooses a cache folder if none was given, and checks
 * them. */
int preflight_run(struct mount_args *args, struct problem *problem);
