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
    uint64_t stream_bytes; /* how far its stream has come */
    bool pinned;           /* so it is cached at its first miss */
    bool spares_others;    /* a stream that found room, which may be gone by the time it stores */
    bool avoids_ssd;       /* clean data comes from the backing */
};

struct treatment treatment_of(struct node *node, struct class_request request);
/* The same for a file as such, with no request to go by. */
struct treatment treatment_of_file(struct node *node);

struct treatment treatment_of_read(const struct read *read);

bool mode_writes_back(enum mode mode);
/* Whether its mode leaves writes on the SSD. */
bool file_writes_back(struct node *node);
/* Whether a read that nobody has asked for would be cached. */
bool file_may_be_fetched_ahead(struct node *node);
/* Counts misses of the lines of these sectors. Returns whether they are worth caching. */
bool promotion_admits(struct node *node, uint64_t key, uint64_t first, uint64_t end);
