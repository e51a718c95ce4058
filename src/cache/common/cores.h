/* A cache's list of cores. A core is one backing directory. */
#pragma once

#include "cache/common/state.h"

/* The id of the core whose backing directory is at `path`. */
uint64_t core_id_of(const char *path);
/* Returns false if the cache has a core with that id already. */
bool cores_add(struct core *core);
void cores_remove(struct core *core);
/* Sets whether cache_visit_cores() visits the core. */
void cores_admit_visitors(struct core *core, bool admit);
/* Visits the cores that are open, and keeps each from closing while it is visited. */
void cache_visit_cores(struct cache *cache, void (*visit)(struct core *core, void *argument),
                       void *argument);
