/*
 * The read engines. One attempt at a read, attempt() in read.c, has these steps:
 *
 * 1. lay_out() and look_up() find the sectors that the read covers, and which are cached.
 * 2. On a miss, ask_for_promotion() decides whether to fill: to store what is fetched.
 * 3. get_misses() fetches the missing sectors from the backing. A fill claims their range first, so
 *    that other readers of those sectors share the fetch.
 * 4. get_hits() reads the cached sectors from the slab, into the same buffer.
 * 5. The reader gets its reply, and only then does a fill write to the SSD.
 *
 * A read does not lock the cached lines. If a line is evicted or moved meanwhile, its checksums
 * fail, and the attempt ends with START_AGAIN.
 */
#pragma once

#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/node/node.h"

typedef int read_engine(const struct read *read, const struct treatment *treatment);
/* Serves hits from the SSD, and stores what it fetches. */
int read_generic(const struct read *read, const struct treatment *treatment);
/* Serves hits from the SSD too, and stores nothing. */
int read_pass_through(const struct read *read, const struct treatment *treatment);
/* Reads one sector into `data`, and caches nothing. A writer calls this with the sector's range
 * locked. -ENODATA if the sector would have to be fetched and `may_fetch` is false. */
int read_sector(struct node *node, uint64_t sector, uint8_t *data, bool may_fetch);
