/* Sectors on the SSD with their checksums. The slab is a superblock, the journal, then the lines.
 */
#pragma once

#include <glib.h>

#include "meta/format.h"

/* The most that one request touches: 1 MiB, widened to whole lines at both ends. */
enum { MAX_REQUEST_SECTORS = 256, MAX_SPAN = MAX_REQUEST_SECTORS + 2 * MAX_LINE_SECTORS };
#define NO_SECTOR UINT64_MAX

struct slab {
    struct device *device;
    struct device *sums; /* buffered, so that the kernel pages it */
    uint64_t lines_offset;
    GHashTable *replayed_sums; /* in a read-only cache, what recovery would have written */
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

/* The length of the run of neighbouring slab sectors that starts at `index`; 0 if left out. */
size_t span_run(const struct span *span, size_t index);
bool span_is_empty(const struct span *span);
void span_compute_sums(struct span *span);
bool span_is_intact(const struct span *span, size_t index);

/* Both move data and sums as they are. A read's error may leave some sectors intact. */
int slab_read(struct slab *slab, struct span *span);
int slab_write(struct slab *slab, const struct span *span);
/* `meanwhile` may be NULL, and may still compute the sums. */
int slab_write_while(struct slab *slab, const struct span *span, const struct meanwhile *meanwhile);

/* Where `run` sectors from `index` on move between. */
struct transfer slab_transfer(const struct slab *slab, const struct span *span, size_t index,
                              size_t run);

/* Bracket a reader's use of the files. The first returns false if the slab is shut. */
bool slab_enter(struct slab *slab);
void slab_leave(struct slab *slab);
/* Waits for the reads under way, and makes later ones fail. */
void slab_shut(struct slab *slab);

int slab_read_sums(struct slab *slab, uint64_t slab_sector, uint64_t *sums, size_t count);
int slab_write_sums(struct slab *slab, uint64_t slab_sector, const void *sums, size_t count);
