/* The options that a cache remembers: its own, and each backing's. */
#pragma once

#include "cache/cache.h"
#include "cmd/options/options.h"

/* The remembered value of one option, or NULL. g_free it. */
char *memory_text(struct cache *cache, enum option_id id, const char *backing);
/* Stores the remembered options of `scope` in its `settings`. */
void memory_recall(struct cache *cache, enum scope scope, const char *backing, void *settings);
int memory_keep(struct cache *cache, const char *backing, const struct options *options,
                struct problem *problem);
/* cache_forget(), with the backing's options too. */
int memory_forget(struct cache *cache, const char *backing, bool force, struct problem *problem);
