/* A node's path on the backing, which no rename or removal through the mount changes while held. */
#pragma once

#include "cache/node/node.h"

enum { PATHS_PER_HOLD = 2 };

struct path_hold {
    struct cache *cache;
    GPtrArray *nodes;
    struct node *moving[PATHS_PER_HOLD];
    char *path, *other_path;
};

/* The path of `name` in `node`, or of `node` itself with "". -ESTALE if it has none. */
int path_hold(struct path_hold *hold, struct node *node, const char *name);

struct path_request {
    struct node *directory; /* NULL to leave the second path out */
    const char *name;
    struct node *moving; /* what is about to lose this name, or NULL */
};
/* Holds two paths, and waits until nobody else holds one that leads through what is moving. */
int path_hold_for_change(struct path_hold *hold, struct path_request one,
                         struct path_request other);

/* Harmless on a zeroed or released hold. */
void path_release(struct path_hold *hold);
#define AUTO_HOLD __attribute__((cleanup(path_release))) struct path_hold

/* The node's path in the mount, for messages and I/O classes. NULL if it has none. g_free it. */
char *visible_path(struct node *node);
/* The same on the backing, for a caller that has a hold already, or can bear a rename meanwhile. */
char *backing_path(struct node *node);
