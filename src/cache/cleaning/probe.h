/* Looks for a backing that has been away. */
#pragma once

#include "cache/common/state.h"

/* Returns 0 if the backing is reachable now, and then does what had to wait for it. */
int core_probe(struct core *core);
