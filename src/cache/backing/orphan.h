/* What becomes of a node whose name is in doubt, or lost: it goes on under another name, as a
 * conflict, or not at all. */
#pragma once

#include "cache/backing/judge.h"
#include "cache/node/node.h"

/* Makes the next user ask the backing. */
void node_expire(struct node *node);
/* Stops taking a directory's links for all of its names. */
void directory_drop_listing(struct node *directory);
/* Takes names away as a verdict demands: `name` in `directory`, or the main one if that is NULL. */
void act_on_verdict(struct node *node, enum verdict verdict, struct node *directory,
                    const char *name);
/* To be called after tree_unlink(). */
void node_name_lost(struct node *node, bool by_us);
/* Drops all that is cached of a file without a name, unless it is open or in conflict. */
void node_purge_if_unused(struct node *node);
