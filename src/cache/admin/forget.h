/* Removes a backing that is not mounted from the cache. */
#pragma once

#include "cache/common/types.h"

/* Drops all that the cache has of the backing at the absolute `path`, which is not mounted. With
 * unflushed data, only by `force`. */
int cache_forget(struct cache *cache, const char *path, bool force, struct problem *problem);
