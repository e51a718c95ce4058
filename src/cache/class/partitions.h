/* A core's set of I/O classes, and the partitions of the cache that they have. A class gets the
 * partition that the cache has noted under its name. */
#pragma once

#include "cache/common/types.h"

/* Pins may take this share of the cache, so that there is always room to work in. */
enum { PINNED_PERCENT = 90 };

void classing_open(struct core *core);
void classing_close(struct core *core);
/* Replaces the classes. Cached lines stay where they are; see core_set_classes(). */
void classing_take_classes(struct core *core, struct classes *classes);
/* Gives the evictor the rules of all cores. To be called when those, or the size, have changed. */
void classing_apply_rules(struct cache *cache);
bool class_exists(struct core *core, const char *name);

struct core_class {
    char *name;
    uint8_t partition; /* for core_counters() and cache_usage */
};

/* Its classes in the order of their file, and "pinned" while that has lines. g_array_unref it. */
GArray *core_list_classes(struct core *core);
