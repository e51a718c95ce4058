/* Finds those of a core's files that have a ledger entry, and works on them. */
#pragma once

#include "cache/node/node.h"

/* The ids of a core's files that have an entry for which `wanted` holds. It runs under the meta
 * lock. */
GArray *entries_select(struct core *core, bool (*wanted)(const struct node *node, void *argument),
                       void *argument);
/* The ids of the files whose entries are at or below `path`. */
GArray *entries_below(struct core *core, const char *path);
/* The ids of the files with an entry that have this inode number on the backing. */
GArray *entries_find_inode(struct core *core, uint64_t ino);
/* Calls `work` for those nodes that still exist, several at once. */
void entries_for_each(struct core *core, GArray *ids, void (*work)(struct node *, void *argument),
                      void *argument);
