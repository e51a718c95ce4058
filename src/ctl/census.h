/* Cached bytes by folder, two levels deep, in bounded memory. */
#pragma once

#include "ctl/channel.h"

struct census;

struct census *census_new(void);
/* A visitor for core_walk_cached(). */
void census_count(void *argument, const char *path, uint64_t cached_bytes);
/* Appends the largest folders with `name` and `occupancy_bytes`, then the rest as one whose name is
 * empty, and frees the census. */
void census_finish(struct census *census, json_object *list);
