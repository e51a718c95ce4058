/*
 * Puts replayed checksums back into the file `sums`, many pages at a time. One write for each would
 * wait for its page to be read, and a full journal has a million, of which the file lacks few.
 */
#pragma once

#include "meta/slab.h"

struct sums_batch;

struct sums_batch *sums_batch_new(struct slab *slab);
/* Drops what was not flushed. */
void sums_batch_free(struct sums_batch *batch);

/* As slab_write_sums(), but it takes effect by the next flush. */
int sums_batch_add(struct sums_batch *batch, uint64_t slab_sector, const void *sums, size_t count);
int sums_batch_flush(struct sums_batch *batch);
