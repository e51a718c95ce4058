/* Finds a file's sectors on the slab, and reads them against their checksums. */
#pragma once

#include "cache/node/node.h"

enum sector_state { SECTOR_MISSING, SECTOR_CLEAN, SECTOR_DIRTY, SECTOR_BAD };

/* Where a run of sectors was at one moment. Nothing keeps them there: the checksums tell. */
struct plan {
    struct span span;
    uint8_t states[MAX_SPAN];
};

/* Fills in `where` and `states` from the span's key, first and count. `use` counts as a hit. */
void lines_look_up(struct node *node, struct plan *plan, bool use);
/* Reads and verifies the sectors that are not left out. START_AGAIN: the plan is out of date,
 * perhaps since a bad clean sector was dropped. -EIO: some dirty ones are bad, and marked so. */
int lines_read(struct node *node, struct plan *plan);
bool lines_have_sector(struct node *node, uint64_t sector);
/* Reads one sector, into a buffer that is aligned to sectors. False if it is not cached intact. */
bool lines_read_sector(struct node *node, uint64_t sector, uint8_t *data);
