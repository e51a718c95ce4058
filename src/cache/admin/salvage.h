/* Reads what is left of a file, in pieces of MAX_REQUEST bytes, and skips what is missing or
 * damaged. */
#pragma once

#include "cache/node/node.h"

struct salvage {
    int (*take)(void *argument, uint64_t offset, const uint8_t *data, size_t length);
    void *argument;
    bool sparse; /* leaves out holes and zeros */
    /* The outcome. */
    uint64_t size, missing_bytes, damaged_bytes;
};

/* Passes the data to `take`, in offset order, and returns the first error of `take`. */
int salvage_file(struct node *node, struct salvage *salvage);
