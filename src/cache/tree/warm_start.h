/*
 * The nodes that were in memory at an unmount are loaded again after the next mount, so that the
 * first programs to start do not wait for the name table. This is only a hint: loading does not
 * check the nodes against the backing.
 */
#pragma once

#include "cache/common/state.h"

/* Records the core's idle nodes. Call it when no request is under way any more. */
void warm_start_save(struct core *core);
/* Loads the recorded nodes on a worker thread. */
void warm_start_load(struct core *core);
