/* Handles SIGTERM, SIGINT and SIGHUP on threads of their own. */
#pragma once

#include "base/log.h"

struct signals;

/*
 * Calls `on_signal` for the first SIGTERM or SIGINT and for the second, and `on_hangup` for each
 * SIGHUP. A few seconds after the second, the process exits with status 1 even if it is stuck. Call
 * this before other threads start.
 */
int signals_watch(void (*on_signal)(void *argument, unsigned count),
                  void (*on_hangup)(void *argument), void *argument, struct signals **started,
                  struct problem *problem);
/* NULL is allowed. */
void signals_end(struct signals *signals);
