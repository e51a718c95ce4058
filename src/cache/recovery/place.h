/* Puts the node of a ledger entry into the tree, at the path in that entry. */
#pragma once

#include "cache/node/node.h"

/* The node with this id, taken out of the tree; or a new one with `attr`. Counted. */
struct node *recovery_unplace(struct core *core, uint64_t id, const struct attr *attr);
/* Makes up the directories that the name table lacks, and displaces whatever is in the way. */
void recovery_place(struct node *node);
