/* What can be found wrong with a mount before anything is touched. */
#pragma once

#include "cmd/daemon/setup/arguments.h"

/* Makes the paths of `args` canonical, gives it a cache folder if it has none, and checks them. */
int preflight_run(struct mount_args *args, struct problem *problem);
