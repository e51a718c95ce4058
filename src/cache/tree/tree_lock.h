/*
 * The tree lock (L6) guards the name table and the nodes' positions. tree_unlock() also does the
 * upkeep: it frees idle nodes, stores pending rows when there are many, and rewrites the rows of
 * the nodes in memory if the table has lost rows.
 */
#pragma once

#include "cache/common/state.h"

struct tree *tree_lock(struct cache *cache);
void tree_unlock(struct cache *cache);
/* Stores all pending rows, or returns false if the drive refuses them. Not under the tree lock. */
bool tree_flush(struct cache *cache);
