/* Notes: short texts by key, which the cache keeps in its journal. docs/format.md lists them. */
#pragma once

#include "cache/common/types.h"

#define EPOCH_NOTE "epoch:"
#define IDENTITY_NOTE "identity:"
#define TRAITS_NOTE "traits:"

/* Text kept in the cache, durable on return. A NULL value deletes. g_free what is recalled. */
int cache_remember(struct cache *cache, const char *key, const char *value);
char *cache_recall(struct cache *cache, const char *key);
/* Sets a note without waiting for a commit. */
void cache_note(struct cache *cache, const char *key, const char *value);
/* Makes the notes durable; or while the cache is detached, leaves that to attaching it. */
int cache_commit(struct cache *cache);

/* A core's notes have its path after their topic. g_free the key. */
char *core_note_key(const struct core *core, const char *topic);
/* Sets and notes the core's `epoch`. */
void core_set_epoch(struct core *core, uint64_t epoch);
/* Notes the backing's traits in the cache, if they have changed. */
void core_remember_traits(struct core *core);
/* While it is not known whether case counts: finds out from `path`, which exists. */
void core_learn_case(struct core *core, const char *path);
/* Gives the backing the traits that were noted, for a mount that starts offline. */
void core_recall_traits(struct core *core);
