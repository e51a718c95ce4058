/* Walks the cached names below a node. */
#pragma once

#include "cache/node/node.h"

/* Calls `visit` for `top` and for each node that the name cache has below it, until it says
 * no. */
bool walk_cached(struct node *top, bool (*visit)(struct node *node, void *argument),
                 void *argument);
/* The same, but passes by each node below `top` that `admits` does not, with all below that. */
bool walk_cached_where(struct node *top, bool (*admits)(struct node *node, void *argument),
                       bool (*visit)(struct node *node, void *argument), void *argument);
