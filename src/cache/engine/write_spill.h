/*
 * Only so many large writes are on their way to a backing at once. The others wait with their data
 * in a temporary file of the cache's folder, so that a slow backing does not fill the memory.
 */
#pragma once

#include "cache/engine/request.h"

enum { LARGE_WRITES_AT_ONCE = 16 };

/* With the write's range, and no turn. After -EIO the data is gone, and the write has to fail. */
int write_spill_enter(const struct write *write);
void write_spill_leave(const struct write *write);
