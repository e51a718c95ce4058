/*
 * Keeps the name table within its bound. A hand sweeps over the ids, and takes the rows of nodes
 * that are cold, not in memory and without lines. Each sweep that is not enough lowers the bar.
 * A pruned file's link stays, so listings remain complete and inode numbers stable; links go when
 * no child of their directory has a row.
 */
#pragma once

#include "cache/common/state.h"

/* Drops cold rows while there are too many. Returns true if there is more to do. */
bool tree_prune(struct cache *cache);
