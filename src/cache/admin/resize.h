/* Changes the number of slots. Reads go on meanwhile; stores wait. */
#pragma once

#include "cache/common/types.h"

#define CACHE_MIN_SIZE (UINT64_C(16) << 20)

/* Keeps what fits. May write dirty data back to make room. */
int cache_resize(struct cache *cache, uint64_t size, struct problem *problem);
