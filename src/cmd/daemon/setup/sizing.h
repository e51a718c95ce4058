/* Chooses a cache's size, line size and slab, and checks that they fit. */
#pragma once

#include "cache/cache.h"
#include "cmd/common/cache_folder.h"
#include "cmd/options/options.h"

/* `geometry` comes in as the existing cache's, or zeroed for a new cache. Values in `options`
 * override it. */
int sizing_choose(const struct cache_folder *folder, const struct options *options,
                  struct geometry *geometry, struct problem *problem);

/* Changes only the size in `geometry`, to `text`, the value of the `size` option. */
int sizing_resize(const struct cache_folder *folder, const char *text, struct geometry *geometry,
                  struct problem *problem);

/* After a failed mount: erases the superblock that a new cache wrote to the slab device at
 * `path`. */
void sizing_blank_slab(const char *path);

/* Whether two names, of which either may be NULL, stand for the same slab. */
bool sizing_same_slab(const char *one, const char *other);
