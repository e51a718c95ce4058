/* Checks whether an unreachable backing has come back. */
#pragma once

#include "cache/common/state.h"

/* Returns 0 if the backing is reachable now, after running the recovery steps that need it. */
int core_reconnect(struct core *core);
