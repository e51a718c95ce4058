/* Decides how a request is treated: by its class, its stream, and the state of the SSD. */
#pragma once

#include "cache/common/counters.h"
#include "cache/engine/request.h"
#include "cache/node/node.h"

/* How one request is to be handled. */
struct treatment {
    enum mode mode;
    uint8_t partition;
    enum counter bypass;   /* why it goes around the cache, if it does */
    uint64_t stream_bytes; /* the length so far of the sequential stream that it is part of */
    bool pinned;           /* cached at the first miss, whatever the promotion policy */
    bool free_slots_only;  /* part of a stream: may use free slots, but must not evict */
    bool avoids_ssd;       /* clean data comes from the backing */
};

/* Decides for one request, and records the request for the detection of streams. */
struct treatment treatment_of(struct node *node, struct class_request request);
/* Decides by the file's class alone, for use where there is no request. */
struct treatment treatment_of_file(struct node *node);

/* treatment_of() for a `struct read`. */
struct treatment treatment_of_read(const struct read *read);

bool mode_writes_back(enum mode mode);
/* Whether the file's mode leaves writes on the SSD. */
bool file_writes_back(struct node *node);
/* Whether prefetched data of this file would be cached. */
bool file_may_be_fetched_ahead(struct node *node);
/* Tells the promotion policy of a miss on sectors `first` to `end`. Returns whether to cache
 * them. */
bool promotion_admits(struct node *node, uint64_t key, uint64_t first, uint64_t end);
