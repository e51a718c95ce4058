/* Brings a node's attributes up to date when they are no longer trusted. */
#pragma once

#include "cache/node/node.h"

/* Revalidates the node unless its attributes are trusted. While the backing is unreachable,
 * succeeds with what is cached. */
int node_freshen(struct node *node);
