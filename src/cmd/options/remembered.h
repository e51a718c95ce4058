/* The options that a cache remembers: its own, and each backing's. */
#pragma once

#include "cache/cache.h"
#include "cmd/options/options.h"

/* The remembered value of one option, or NULL. g_free it. */
char *remembered_text(struct cache *cache, enum option_id id, const char *backing);
/* Stores the remembered options of `scope` in its `settings`. */
void remembered_apply(struct cache *cache, enum scope scope, const char *backing, void *settings);
int remembered_save(struct cache *cache, const char *backing, const struct options *options,
                    struct problem *problem);
/* cache_forget(), with the backing's options too. */
int remembered_forget(struct cache *cache, const char *backing, bool force,
                      struct problem *problem);
