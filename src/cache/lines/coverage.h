/* How much of a file is cached. */
#pragma once

#include "cache/node/node.h"

/* Whether every sector is. The node remembers how far the last call got, so the next one starts
 * there unless the file has lost a sector since. */
bool lines_cover_file(struct node *node);
uint64_t lines_cached_bytes(struct node *node);
/* Waits a moment for what programs have just read to be stored. */
void cache_await_backfills(struct cache *cache);
