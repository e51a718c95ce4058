/* Handles a node whose name is in doubt or lost. The node goes on under another name, is kept as a
 * conflict if it has dirty data, or is dropped. */
#pragma once

#include "cache/backing/judge.h"
#include "cache/node/node.h"

/* Ends the trust in the node's attributes, so that its next use asks the backing. */
void node_expire(struct node *node);
/* Stops trusting that a directory's dirents are all of its names. */
void directory_drop_listing(struct node *directory);
/* Unless the verdict is VERDICT_OURS, takes `name` in `directory` from the node; or its main name,
 * if `directory` is NULL. A conflict takes all of its names. */
void act_on_verdict(struct node *node, enum verdict verdict, struct node *directory,
                    const char *name);
/* Call after tree_unlink(). `by_us` says that the name was removed through this mount. */
void node_name_lost(struct node *node, bool by_us);
/* Drops all that is cached of a file without a name, unless it is open or in conflict. */
void node_purge_if_unused(struct node *node);
