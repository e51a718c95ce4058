/* Finds the files of a core that have a ledger entry, and runs work on each. */
#pragma once

#include "cache/node/node.h"

/* The ids (uint64_t) of the core's files that have an entry and for which `wanted` returns true.
 * `wanted` runs under the meta lock. */
GArray *entries_select(struct core *core, bool (*wanted)(const struct node *node, void *argument),
                       void *argument);
/* The ids of the files whose entries are at or below `path`. */
GArray *entries_below(struct core *core, const char *path);
/* The ids of the files whose entries have this inode number of the backing. Leaves out files that
 * are deleted or in conflict. */
GArray *entries_find_inode(struct core *core, uint64_t ino);
/* Calls `work` for each of `ids` whose node still exists, several at once, and each with the
 * credentials of node_writer(). */
void entries_for_each(struct core *core, GArray *ids, void (*work)(struct node *, void *argument),
                      void *argument);
