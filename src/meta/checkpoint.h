/* Writes the whole state as a checkpoint, so that the journal can start over. */
#pragma once

#include <stdint.h>

struct meta;

/* Calls `visit` for every mapped slot, in eviction order. */
typedef void line_order(void *argument, void (*visit)(void *, uint32_t slot, uint8_t rank),
                        void *visitor);

struct checkpoint_plan {
    line_order *order; /* NULL except at a clean stop, which the superblock then records */
    void *argument;
};

/* Call it without the meta lock. */
int meta_checkpoint(struct meta *meta, const struct checkpoint_plan *plan);
/* The same, for a caller that holds the commit lock. */
int checkpoint_write(struct meta *meta, const struct checkpoint_plan *plan);
