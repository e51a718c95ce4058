/* What programs and the daemon's threads do to a mount, one random step at a time. */
#pragma once

#include "model.h"

/* Takes up to `steps` steps, and ends early at a stop, a fault, or a mount that has failed. */
void workload_run(struct model *model, unsigned steps);
