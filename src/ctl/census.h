/* Sums the cached bytes by folder, two levels deep and in bounded memory, for `report`. */
#pragma once

#include "ctl/channel.h"

struct census;

struct census *census_new(void);
/* A visitor for core_walk_cached(). */
void census_count(void *argument, const char *path, uint64_t cached_bytes);
/* Appends the largest folders to `list`, each with `name` and `occupancy_bytes`, and then the sum
 * of the rest under an empty name. Frees the census. */
void census_finish(struct census *census, json_object *list);
