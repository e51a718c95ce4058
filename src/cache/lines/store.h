/*
 * Puts sectors into the cache: reserve slots, write, publish. Missing sectors of a line are written
 * in place; to change a valid one, the line moves to a new slot with the rest of its sectors (W1).
 */
#pragma once

#include "cache/node/node.h"

enum store_kind {
    STORE_FILL,   /* clean; only the sectors that are missing */
    STORE_UPDATE, /* clean; only the sectors that are cached */
    STORE_CLEAN,  /* clean; all sectors */
    STORE_DIRTY,  /* dirty; all sectors */
};

/* A request to store `count` sectors of the file with this `key`, from sector `first` on. */
struct store {
    enum store_kind kind;
    uint64_t key, first;
    size_t count;
    uint8_t *data; /* sector-aligned */
    uint8_t partition;
    bool speculative;                  /* prefetched: no program has asked for the data yet */
    bool free_slots_only;              /* take only free slots, and evict nothing */
    const struct range *range;         /* the caller's range lock on these lines */
    uint64_t end_offset;               /* STORE_DIRTY: where the write ends */
    const struct meanwhile *meanwhile; /* run while the data is being written; or NULL */
};

/* Returns -ENOSPC if no room can be made, START_AGAIN if the file has changed meanwhile, and -EFBIG
 * for sectors that cannot be cached; see last_cacheable_sector(). */
int lines_store(struct node *node, const struct store *store);
/* lines_store(), which also reports the SSD's latency or error to ssd_health.h. */
int lines_store_watched(struct node *node, const struct store *store);
