/* Hands ledger entries from one mount to the next. */
#pragma once

#include "cache/common/state.h"

/* Gives each of the core's entries its node, and each node its place in the tree. An `adopted`
 * backing has other inode numbers than the entries. */
void reattach_entries(struct core *core, bool adopted);
/* As the core closes: takes the entries from their nodes, and leaves them for the next mount. */
void release_entries(struct core *core);
