/*
 * The read engines. A read looks its sectors up, fetches those that are missing, reads the others
 * from the slab, and replies; then it stores what it fetched. It pins nothing: if a line moves
 * meanwhile, the checksums show that, and it starts again.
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
/* One sector as it is now, for a writer that has its line. -ENODATA if that would take a trip
 * and `may_fetch` is false. */
int read_sector(struct node *node, uint64_t sector, uint8_t *data, bool may_fetch);
