/* Tells a slab device which of its space is free, in stretches large enough to be worth it. */
#pragma once

#include "cache/common/state.h"

/* Evicted slots are about to be used again, and are not noted. */
void trim_note_freed(struct cache *cache, uint32_t slot);
void trim_freed_space(struct cache *cache);
