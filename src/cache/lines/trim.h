/*
 * Discards (TRIMs) the free space of the slab's device, in stretches large enough to be worth it.
 */
#pragma once

#include "cache/common/state.h"

/* Under the meta lock: notes a freed slot. Not called for evicted slots, which are reused at
 * once. */
void trim_note_freed(struct cache *cache, uint32_t slot);
/* Commits, and then discards each noted stretch that is wholly free. */
void trim_freed_space(struct cache *cache);
