/* Brings a node's attributes up to date when they are no longer trusted. */
#pragma once

#include "cache/node/node.h"

/* Asks the backing unless the attributes are trusted. While it is unreachable, what we have will
 * do. */
int node_freshen(struct node *node);
