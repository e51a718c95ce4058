/* Ends a conflict that has gone away by itself, as when someone has put the old file back. */
#pragma once

#include "cache/node/node.h"

/* Ends a conflict if the backing's file is, after all, the base: the version that our dirty data
 * was written over. Returns whether it did. */
bool recovery_reconcile(struct node *node);
