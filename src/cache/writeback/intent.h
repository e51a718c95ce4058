/* An intent is the flag ENTRY_INTENT in a file's ledger entry. It tells recovery that we may have
 * changed the backing's file, so that the cached sectors may be out of date (W6). */
#pragma once

#include "cache/node/node.h"

/* Under the node's lock, with the turn: whether it has an intent that nothing under way needs. */
bool intent_may_close(const struct node *node);

enum intent_purpose {
    TO_CHANGE,
    TO_CLEAN, /* only what is dirty will be written */
};
/* With the turn. Keeps W6 and W9, as far as the SSD works. */
int intent_open(struct node *node, enum intent_purpose purpose);
