/*
 * Puts replayed checksums back into the file `sums`, many pages at a time. A full journal has a
 * million checksums, and the file has most of them already. Writing each by itself would wait for
 * its page to be read, so this reads pages in batches and writes only what differs.
 */
#pragma once

#include "meta/slab.h"

struct sums_batch;

struct sums_batch *sums_batch_new(struct slab *slab);
/* Drops what was not flushed. */
void sums_batch_free(struct sums_batch *batch);

/* As slab_write_sums(), but may be put off until sums_batch_flush(). */
int sums_batch_add(struct sums_batch *batch, uint64_t slab_sector, const void *sums, size_t count);
int sums_batch_flush(struct sums_batch *batch);
