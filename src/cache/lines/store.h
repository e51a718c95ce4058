/*
 * Puts sectors into the cache: reserve slots, write, publish. Missing sectors of a line are written
 * in place; to change a valid one, the line moves to a new slot with the rest of its sectors (W1).
 */
#pragma once

#include "cache/node/node.h"

enum store_kind {
    STORE_FILL,   /* only sectors that are missing */
    STORE_UPDATE, /* only those that are cached */
    STORE_CLEAN,
    STORE_DIRTY,
};

struct store {
    enum store_kind kind;
    uint64_t key, first;
    size_t count;
    uint8_t *data; /* sector-aligned */
    uint8_t partition;
    bool speculative;
    bool spares_others;                /* it takes free slots only */
    const struct range *range;         /* which gives the caller these lines */
    uint64_t end_offset;               /* STORE_DIRTY: where the write ends */
    const struct meanwhile *meanwhile; /* or NULL; for when it has its slots */
};

/* store.c. -ENOSPC if no room can be made; START_AGAIN if the file changed meanwhile. */
int lines_store(struct node *node, const struct store *store);
/* Lines_store(), and notes how the SSD did. */
int lines_store_watched(struct node *node, const struct store *store);
