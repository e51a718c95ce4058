/*
 * Small files that were cached together lie together, and tend to be read together again. So a
 * second small read in one stretch of the slab brings in all of it. What is kept here may be out of
 * date, which the checksums show, so nothing ever has to be invalidated.
 */
#pragma once

#include "meta/slab.h"

struct nearby;

struct nearby *nearby_new(void);
void nearby_free(struct nearby *nearby);

/* Returns true if it has filled the span with sectors that are all intact. */
bool nearby_read(struct nearby *nearby, struct slab *slab, struct span *span);
