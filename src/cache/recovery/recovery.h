/*
 * The steps that take up what an earlier mount has left, after a crash or a clean stop alike.
 * recovery.c lists them in order. Before them, meta_load() has replayed the journal.
 */
#pragma once

#include "cache/common/state.h"

/* When the cache is loaded. */
int recovery_at_load(struct cache *cache);
/* When one of its backings is mounted. An `adopted` one has new inode numbers. */
void recovery_at_mount(struct core *core, bool adopted);
/* Whenever that backing is found reachable. Costs next to nothing once all is done. */
void recovery_when_reachable(struct core *core);
