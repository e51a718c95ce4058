/* Closes the intents of files that we have stopped changing (W7), and retires their entries. */
#pragma once

#include "cache/node/node.h"

/* Closes the intents of files that were left alone for a while, or with `all` of every
 * file, and retires their entries. Returns when to call again. */
int64_t intents_close(struct core *core, bool all);
/* Closes all intents if the node needs an entry and the ledger is full. Call with no lock held. */
void entries_make_room(struct node *node);
