/* Empties the whole cache of dirty data, or nearly, for a change that needs the slab to itself. */
#pragma once

#include "cache/common/observer.h"
#include "cache/common/state.h"

/* Writes dirty data back until at most `may_stay` lines of it are left, and takes the resize lock
 * for writing. Without the lock after -EBUSY or -ECANCELED. */
int cache_drain_and_lock(struct cache *cache, uint32_t may_stay, const struct observer *observer);
