/* Widens a write to whole sectors, with what the file holds around it, and stores it. */
#pragma once

#include "cache/engine/request.h"
#include "cache/lines/store.h"

/* A write, and what is needed to complete its edges: its first and last sector. */
struct payload {
    const struct write *write;
    uint64_t old_size; /* of the file, before the write */
    bool may_fetch;    /* if not, an edge that is not cached is left out */
};

/* Stores the write. The caller fills in `store` but for `first`, `count`, `end_offset` and `data`.
 * Afterwards `first` and `count` tell which sectors were stored. */
int store_with_edges(const struct payload *payload, struct store *store);
