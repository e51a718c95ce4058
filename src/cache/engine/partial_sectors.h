/* Widens a write to whole sectors, with what the file holds around it, and stores it. */
#pragma once

#include "cache/engine/request.h"
#include "cache/lines/store.h"

/* A write widened to whole sectors. */
struct payload {
    const struct write *write;
    uint64_t old_size;
    bool may_fetch; /* if not, an edge that is not cached is left out */
};

/* Stores the write. `store` comes with all but its sectors and data, and tells which they were. */
int store_with_edges(const struct payload *payload, struct store *store);
