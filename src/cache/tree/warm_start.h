/*
 * The nodes that were in memory at an unmount are loaded again after the next mount, so that the
 * first programs to start do not wait for the name store. It is only a hint: loading checks
 * nothing.
 */
#pragma once

#include "cache/common/state.h"

/* When no request is under way any more. */
void warm_start_save(struct core *core);
/* In the background. */
void warm_start_load(struct core *core);
