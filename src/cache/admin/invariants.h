/* The checker for the rules in meta/meta.h and cache/node/node.h, as far as memory shows them. */
#pragma once

#include "cache/common/state.h"

/* Checks that the map, the allocator, the evictor and the ledger agree, and keep the rules of
 * meta/meta.h and cache/node/node.h. Returns what is wrong, or NULL. Nothing may be under way. */
const char *cache_check(struct cache *cache);
