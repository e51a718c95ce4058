/* Reads and writes cached sectors with their checksums. The slab holds a superblock, the journal,
 * and then the lines. The checksums are in the file `sums`. */
#pragma once

#include <glib.h>

#include "meta/format.h"

/* The most that one request touches: 1 MiB, widened to whole lines at both ends. */
enum { MAX_REQUEST_SECTORS = 256, MAX_SPAN = MAX_REQUEST_SECTORS + 2 * MAX_LINE_SECTORS };
#define NO_SECTOR UINT64_MAX

struct slab {
    struct device *device;
    struct device *sums; /* not O_DIRECT, so that the page cache holds it and we need not */
    uint64_t lines_offset;
    GHashTable *replayed_sums; /* in a read-only cache: the sums that replay would have written */
    _Atomic unsigned readers;
    _Atomic bool shut;
};

/* Up to MAX_SPAN consecutive sectors of a file, in memory and on the slab. */
struct span {
    uint64_t key, first;
    size_t count;
    uint8_t *data;            /* sector-aligned */
    uint64_t where[MAX_SPAN]; /* the slab sector, or NO_SECTOR to leave it out */
    uint64_t sums[MAX_SPAN];
};

/* How many of the span's sectors from `index` on are consecutive on the slab. 0 for NO_SECTOR. */
size_t span_run(const struct span *span, size_t index);
bool span_is_empty(const struct span *span);
void span_compute_sums(struct span *span);
bool span_is_intact(const struct span *span, size_t index);

/* Transfer a span's data and sums, without computing or verifying the sums. After a failed read,
 * some sectors may still be intact. */
int slab_read(struct slab *slab, struct span *span);
int slab_write(struct slab *slab, const struct span *span);
/* Runs `meanwhile`, unless NULL, during the write of the data. The sums are written afterwards, so
 * `meanwhile` may compute them. */
int slab_write_while(struct slab *slab, const struct span *span, const struct meanwhile *meanwhile);

/* The transfer for `run` consecutive sectors of the span, from `index` on. */
struct transfer slab_transfer(const struct slab *slab, const struct span *span, size_t index,
                              size_t run);

/* Call these around a read, so that the files stay open. slab_enter() fails after slab_shut(). */
bool slab_enter(struct slab *slab);
void slab_leave(struct slab *slab);
/* Waits for the reads under way, and makes later ones fail. */
void slab_shut(struct slab *slab);

int slab_read_sums(struct slab *slab, uint64_t slab_sector, uint64_t *sums, size_t count);
int slab_write_sums(struct slab *slab, uint64_t slab_sector, const void *sums, size_t count);
