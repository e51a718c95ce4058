/* Rebuilds the state from the checkpoint and, after a crash, from the journal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct meta;

struct load {
    /* Called for each line in the order of the checkpoint, while that may be the eviction order. */
    void (*restore)(void *argument, uint32_t slot, uint8_t partition, uint8_t rank);
    void *argument;

    /* The results: */
    bool ordered; /* restore() got every line in eviction order; if false, discard what it got */
    bool crashed; /* the last stop was not clean; the caller ends recovery with a checkpoint */
    bool damaged; /* some records are lost; implies `crashed` */
};

int meta_load(struct meta *meta, struct load *load);
