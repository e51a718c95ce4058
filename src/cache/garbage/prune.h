/*
 * Keeps the name table within its size limit. A sweep goes over the node ids, and deletes the rows
 * of nodes that are cold (unused for some days), not in memory, and without lines. If a sweep does
 * not free enough, the next one takes fewer days for cold.
 *
 * A pruned file's dirent stays, so listings remain complete and inode numbers stable. A directory's
 * dirents go once none of its children has a row.
 */
#pragma once

#include "cache/common/state.h"

/* Does a bounded amount of reaping and pruning. Returns true if there is more to do. */
bool tree_prune(struct cache *cache);
