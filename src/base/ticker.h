/* A thread that runs one job when it is due, and otherwise sleeps without waking. */
#pragma once

#include <stdint.h>

struct ticker;

/* `tick` returns the clock_now() at which it wants to run again, or NEVER. */
struct ticker *ticker_new(const char *name, int64_t (*tick)(void *argument), void *argument);
/* Starts the thread, which ticks at once. Returns 0 or a negative errno. */
int ticker_start(struct ticker *ticker);
/* Waits for a running tick. Later calls of ticker_due_in() are harmless. */
void ticker_stop(struct ticker *ticker);
void ticker_free(struct ticker *ticker);

/* Asks for a tick within `nanoseconds`. Takes no lock if one is due by then anyway. */
void ticker_due_in(struct ticker *ticker, int64_t nanoseconds);
