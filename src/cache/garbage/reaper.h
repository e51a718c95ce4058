/*
 * Deletes what no name leads to any more: the dirents of a removed directory, everything below
 * them, and the lines of files that the name table has lost. Pinned lines would otherwise stay for
 * ever. The work goes in small steps, so that neither memory nor the wait for the tree lock grows
 * with the amount. tree/garbage_list.h keeps the tasks that are left.
 */
#pragma once

#include "cache/common/state.h"

/* Takes one step. Returns false if there was nothing to do. Not under the tree lock. */
bool reap(struct cache *cache);

/* ---- Under the tree lock ---- */

/* Drops the clean lines under `key`, unless a name or the ledger leads to their file. A file that
 * is still in use keeps its lines, but unpinned. */
void reap_lines_if_ownerless(struct cache *cache, uint64_t key);
