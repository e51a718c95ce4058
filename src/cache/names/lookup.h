/* What a name leads to: from the name cache while that is trusted, or else from the backing. */
#pragma once

#include "cache/node/node.h"

/* Returns a reference to the node in `child`, or -ENOENT. */
int name_look_up(struct node *directory, const char *name, struct node **child);
/* The two halves of name_look_up(). The first returns ASK_BACKING if the second has to follow. */
int name_look_up_cached(struct node *directory, const char *name, struct node **child);
int name_look_up_slowly(struct node *directory, const char *name, struct node **child);
/* Asks the backing, whatever is cached. */
int name_ask(struct node *directory, const char *name, struct node **child);
/* The same, with the directory's names already locked. */
int name_ask_locked(struct node *directory, const char *name, struct node **child);
/* Follows a path from the root, without following symlinks. */
int path_look_up(struct core *core, const char *path, struct node **node);
