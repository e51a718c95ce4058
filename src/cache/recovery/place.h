/* Puts the node of a ledger entry into the tree, at the path in that entry. */
#pragma once

#include "cache/node/node.h"

/* Returns a reference to the node `id`, taken out of the tree; or to a new node with `attr`. */
struct node *recovery_unplace(struct core *core, uint64_t id, const struct attr *attr);
/* Gives the node the path in its entry. Adds placeholders for directories that the name table
 * lacks, and displaces whatever is in the way. */
void recovery_place(struct node *node);
