/* Tells whether the name table is as new as the journal. A clean stop leaves one random mark in
 * both, so that an older names.db is not believed. */
#pragma once

#include "cache/common/state.h"

/* At a clean stop: writes a new mark to both. */
void stop_mark_set(struct cache *cache);
bool stop_mark_matches(struct cache *cache);
/* Ends every core's epoch, so that no row is trusted unchecked. The next checkpoint stores that;
 * a load before then finds the same reason to call this again. */
void distrust_names(struct meta *meta);
