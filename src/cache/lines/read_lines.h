/* Finds a file's sectors on the slab, reads them, and verifies their checksums. */
#pragma once

#include "cache/node/node.h"

enum sector_state { SECTOR_MISSING, SECTOR_CLEAN, SECTOR_DIRTY, SECTOR_BAD };

/* Where a run of sectors was on the slab at one moment. No lock keeps them there: a sector whose
 * slot has been reused since fails its checksum. */
struct plan {
    struct span span;
    uint8_t states[MAX_SPAN]; /* enum sector_state */
};

/* Fills in `span.where` and `states` from the span's `key`, `first` and `count`. With `use`, the
 * evictor counts the lines as hit. */
void lines_look_up(struct node *node, struct plan *plan, bool use);
/* Reads and verifies each sector whose `where` is not NO_SECTOR. Returns START_AGAIN if the plan is
 * out of date, perhaps because a bad clean sector was dropped. Returns -EIO if dirty sectors are
 * bad, and marks those SECTOR_BAD. */
int lines_read(struct node *node, struct plan *plan);
bool lines_have_sector(struct node *node, uint64_t sector);
/* Reads one sector, into a buffer that is aligned to sectors. False if it is not cached intact. */
bool lines_read_sector(struct node *node, uint64_t sector, uint8_t *data);
