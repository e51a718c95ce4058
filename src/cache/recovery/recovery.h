/*
 * Recovery takes up what an earlier mount has left, after a crash or a clean stop alike. It starts
 * from the map and the ledger, which meta_load() has rebuilt from the checkpoint and the journal.
 * The ledger has an entry for each file that was dirty or being changed. recovery.c lists the steps
 * in order.
 */
#pragma once

#include "cache/common/state.h"

/* Called when the cache is loaded. Needs no backing. */
int recovery_at_load(struct cache *cache);
/* Called when a backing is mounted, reachable or not. An `adopted` one has new inode numbers. */
void recovery_at_mount(struct core *core, bool adopted);
/* Called by core_reconnect() whenever the backing is reachable. Nearly free once all is done. */
void recovery_when_reachable(struct core *core);
