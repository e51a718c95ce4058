/* Walks the cached names below a node. */
#pragma once

#include "cache/node/node.h"

/* Calls `visit` for `top` and for each cached node below it, under its main name only. Stops and
 * returns false when `visit` returns false. */
bool walk_cached(struct node *top, bool (*visit)(struct node *node, void *argument),
                 void *argument);
/* The same, but skips each node below `top` for which `admits` returns false, and its subtree. */
bool walk_cached_where(struct node *top, bool (*admits)(struct node *node, void *argument),
                       bool (*visit)(struct node *node, void *argument), void *argument);
