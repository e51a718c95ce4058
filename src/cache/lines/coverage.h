/* How much of a file is cached. */
#pragma once

#include "cache/node/node.h"

/* Whether every sector of the file is cached. The node remembers how far the last call got, so the
 * next call starts there unless the file has lost a sector since. */
bool lines_cover_file(struct node *node);
uint64_t lines_cached_bytes(struct node *node);
/* Waits briefly until the data of recent read misses is stored, so that the counts include it. */
void cache_await_backfills(struct cache *cache);
