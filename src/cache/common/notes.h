/* Notes are key-value strings that the cache keeps in its journal. docs/format.md lists them. */
#pragma once

#include "cache/common/types.h"

#define EPOCH_NOTE "epoch:"
#define IDENTITY_NOTE "identity:"
#define TRAITS_NOTE "traits:"

/* Sets a note, or deletes it with a NULL `value`, and commits. */
int cache_remember(struct cache *cache, const char *key, const char *value);
/* Returns a copy of a note's value, or NULL. g_free it. */
char *cache_recall(struct cache *cache, const char *key);
/* Sets a note without waiting for a commit. */
void cache_note(struct cache *cache, const char *key, const char *value);
/* Makes the notes durable. While the cache's files are closed, the next attach does so instead. */
int cache_commit(struct cache *cache);

/* The key of a core's note: `topic`, then the core's path. g_free it. */
char *core_note_key(const struct core *core, const char *topic);
/* Sets the core's `epoch`, and the note that records it. */
void core_set_epoch(struct core *core, uint64_t epoch);
/* Notes the backing's traits in the cache, if they have changed. */
void core_remember_traits(struct core *core);
/* Finds out whether the backing ignores case, unless that is known. `path` has to exist there. */
void core_learn_case(struct core *core, const char *path);
/* Gives the backing the traits that were noted, for a mount that starts offline. */
void core_recall_traits(struct core *core);
