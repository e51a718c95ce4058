/*
 * Only so many large writes are on their way to a backing at once. The others wait with their data
 * in a temporary file of the cache's folder, so that a slow backing does not fill the memory.
 */
#pragma once

#include "cache/engine/request.h"

enum { LARGE_WRITES_AT_ONCE = 16 };

/* Waits until the write may go to the backing. Call with the write's range locked, and without the
 * backing lock. After -EIO the data is lost, and the write has to fail. */
int write_spill_enter(const struct write *write);
/* Ends a write for which write_spill_enter() returned 0. */
void write_spill_leave(const struct write *write);
