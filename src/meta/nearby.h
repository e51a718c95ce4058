/*
 * Read-ahead on the slab for small files. Files that were cached together lie together, and tend
 * to be read together again. So a second small read in or next to a stretch (256 KiB of the slab)
 * loads that whole stretch into memory. A loaded stretch may go out of date. Its sectors then fail
 * their checksums, so nothing ever has to be invalidated.
 */
#pragma once

#include "meta/slab.h"

struct nearby;

struct nearby *nearby_new(void);
void nearby_free(struct nearby *nearby);

/* Returns true if it has filled the span with intact sectors. If not, read the slab as usual. */
bool nearby_read(struct nearby *nearby, struct slab *slab, struct span *span);
