/*
 * A copy-on-write snapshot of the map. It lets a checkpoint read the map a piece at a time, with
 * the meta lock released in between, and still get the map of the moment when it began.
 *
 * Each slot that was mapped at that moment is copied exactly once: by the walk over the slots, or
 * by snapshot_preserve() just before the slot first changes, whichever comes first. All functions
 * need the meta lock.
 */
#pragma once

#include <glib.h>

#include "meta/map.h"

struct snapshot {
    /* Slots from `cursor` up to `end` are still to be walked. Both are 0 without a snapshot. */
    uint32_t cursor, end;
    uint32_t lines_left; /* mapped at the beginning, and not copied yet */
    uint64_t *changed;   /* a bit for each slot that changed before the walk reached it */
    GArray *copied;      /* of struct lines_record, until snapshot_next() hands them out */
    bool abandoned;      /* `copied` outgrew its memory limit, so some lines are lost */
};

void snapshot_begin(struct snapshot *snapshot, const struct map *map);
/* Call this before changing what `slot` holds. It does nothing without a snapshot. */
void snapshot_preserve(struct snapshot *snapshot, const struct map *map, uint32_t slot);
/* Walks the next piece of the map. Returns the lines that were copied since the last call, as an
 * array of struct lines_record for the caller to free; or NULL when there are no more. */
GArray *snapshot_next(struct snapshot *snapshot, const struct map *map);
/* Returns false if the snapshot was abandoned. */
bool snapshot_end(struct snapshot *snapshot);
