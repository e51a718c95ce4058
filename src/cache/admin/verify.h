/* Checks all of a cache that is not mounted against its checksums. */
#pragma once

#include "cache/common/observer.h"
#include "cache/common/types.h"

/* Reads all of a cache that was opened read-only. -EIO if anything is damaged. */
int cache_verify(struct cache *cache, const struct observer *observer, struct problem *problem);
