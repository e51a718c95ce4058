/* Empties the whole cache of dirty data, or nearly, for a change that needs the slab to itself. */
#pragma once

#include "cache/common/observer.h"
#include "cache/common/state.h"

/* Writes dirty data back until at most `may_stay` dirty lines are left, and takes the resize lock
 * for writing. After -EBUSY or -ECANCELED the lock is not held. */
int cache_drain_and_lock(struct cache *cache, uint32_t may_stay, const struct observer *observer);
