/* An intent is the flag ENTRY_INTENT in a file's ledger entry. It tells recovery that we may have
 * changed the backing's file, so that the cached sectors may be out of date (W6). */
#pragma once

#include "cache/node/node.h"

/* With the backing lock and the node's lock: whether the file has an open intent that no change
 * under way needs. */
bool intent_may_close(const struct node *node);

enum intent_purpose {
    TO_CHANGE, /* a write-through write, a truncation or an allocation */
    TO_CLEAN,  /* only what is dirty will be written */
};

/* With the backing lock, before changing the backing's file. Syncs a dirty file's base (W9), and
 * makes the intent durable (W6) unless the SSD has failed. -ESTALE if the file is in conflict. */
int intent_open(struct node *node, enum intent_purpose purpose);
