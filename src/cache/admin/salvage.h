/* Reads what there is of a file, piece by piece, past whatever is missing or damaged. */
#pragma once

#include "cache/node/node.h"

struct salvage {
    int (*take)(void *argument, uint64_t offset, const uint8_t *data, size_t length);
    void *argument;
    bool sparse; /* leaves out holes and zeros */
    /* The outcome. */
    uint64_t size, missing_bytes, damaged_bytes;
};
int salvage_file(struct node *node, struct salvage *salvage);
