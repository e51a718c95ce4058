/* The tree lock guards the name table and the nodes' positions. Unlocking also does the table's
 * upkeep: it stores pending rows when there are many, and makes up for rows that were lost. */
#pragma once

#include "cache/common/state.h"

struct tree *tree_lock(struct cache *cache);
void tree_unlock(struct cache *cache);
/* Stores all pending rows, or returns false if the drive refuses them. Not under the tree lock. */
bool tree_flush(struct cache *cache);
