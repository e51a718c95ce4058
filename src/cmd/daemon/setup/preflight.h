/* What can be found wrong with a mount before anything is touched. */
#pragma once

#include "cmd/daemon/setup/arguments.h"

/* Makes the paths of `order` canonical, gives it a cache folder if it has none, and checks them. */
int checks_run(struct order *order, struct problem *problem);
