/* SIGTERM and SIGINT, heard on a thread of their own. */
#pragma once

#include "base/log.h"

struct signals;

/*
 * Calls `on_signal` for the first signal and for the second. A few seconds after the second, the
 * process exits with status 1, wherever it is stuck. Call it before other threads start.
 */
int signals_watch(void (*on_signal)(void *argument, unsigned count), void *argument,
                  struct signals **started, struct problem *problem);
/* NULL is allowed. */
void signals_end(struct signals *signals);
