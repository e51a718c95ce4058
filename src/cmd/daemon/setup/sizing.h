/* Chooses a cache's size, line size and slab, and checks that they fit. */
#pragma once

#include "cache/cache.h"
#include "cmd/common/cache_folder.h"
#include "cmd/options/options.h"

/* Starts from what the cache remembers, which is zeros for a new one, and lets `options` win. */
int sizing_choose(const struct cache_folder *folder, const struct options *options,
                  struct geometry *geometry, struct problem *problem);

/* Sets the size alone, from the text of the option. */
int sizing_resize(const struct cache_folder *folder, const char *text, struct geometry *geometry,
                  struct problem *problem);

/* Takes a new cache's superblock off its device again, after a mount that failed. */
void sizing_blank_slab(const char *path);

/* Whether two names, of which either may be NULL, stand for the same slab. */
bool sizing_same_slab(const char *one, const char *other);
