/*
 * Builds nodes' paths. While a path on the backing is held (lock L4), no rename or removal through
 * the mount can change it.
 */
#pragma once

#include "cache/node/node.h"

enum { PATHS_PER_HOLD = 2 };

struct path_hold {
    struct cache *cache;
    GPtrArray *nodes; /* each node on the paths, with a reference */
    struct node *moving[PATHS_PER_HOLD];
    char *path, *other_path;
};

/* Holds the path of `name` in the directory `node`, or with "" that of `node` itself, and puts it
 * in `hold->path`. Returns -ESTALE if `node` has no path. */
int path_hold(struct path_hold *hold, struct node *node, const char *name);

struct path_request {
    struct node *directory; /* NULL to leave the second path out */
    const char *name;
    struct node *moving; /* the node that is about to lose this name, or NULL */
};

/* For a rename or removal: holds both paths, as `path` and `other_path`, and waits until no other
 * hold leads through a `moving` node. */
int path_hold_for_change(struct path_hold *hold, struct path_request one,
                         struct path_request other);

/* Harmless on a zeroed or released hold. */
void path_release(struct path_hold *hold);
#define AUTO_HOLD __attribute__((cleanup(path_release))) struct path_hold

/* The node's path in the mount, for messages and I/O classes. NULL if it has none. g_free it. */
char *visible_path(struct node *node);
/* The node's path on the backing, without holding it. For a caller that has a hold already, or to
 * which a rename meanwhile does no harm. NULL if there is none. g_free it. */
char *backing_path(struct node *node);
