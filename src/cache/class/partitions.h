/*
 * A core's I/O classes, and which partition of the cache each class has. A note records the name of
 * each partition's class, so a class gets the same partition at every mount.
 */
#pragma once

#include "cache/common/types.h"

/* Pins may take this share of the cache, so that there is always room to work in. */
enum { PINNED_PERCENT = 90 };

void classing_open(struct core *core);
void classing_close(struct core *core);
/* Replaces the classes. Cached lines stay where they are; see core_set_classes(). */
void classing_take_classes(struct core *core, struct classes *classes);
/* Gives the evictor the rules of all cores' classes. Call it after a change to the classes or to
 * the cache's size. */
void classing_apply_rules(struct cache *cache);
bool class_exists(struct core *core, const char *name);

struct core_class {
    char *name;
    uint8_t partition; /* for core_counters() and cache_usage */
};

/* The core's classes, as struct core_class, in the order of the class file; and "pinned" while that
 * partition has lines. g_array_unref the result. */
GArray *core_list_classes(struct core *core);
