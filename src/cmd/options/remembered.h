/* Options that `xcachectl set` stores in the cache for later mounts. SCOPE_CACHE options are stored
 * once, and the others for each backing. */
#pragma once

#include "cache/common/types.h"
#include "cmd/options/options.h"

/* The remembered value of one option, or NULL. g_free it. */
char *remembered_text(struct cache *cache, enum option_id id, const char *backing);
/* Writes the remembered options of `scope` into `settings`, as options_apply() does. */
void remembered_apply(struct cache *cache, enum scope scope, const char *backing, void *settings);
/* Stores the options that were given in the cache. */
int remembered_save(struct cache *cache, const char *backing, const struct options *options,
                    struct problem *problem);
/* Calls cache_forget(), and then removes the backing's remembered options. */
int remembered_forget(struct cache *cache, const char *backing, bool force,
                      struct problem *problem);
