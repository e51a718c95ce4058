/* Walks a directory tree for a control request, working on many names in parallel. */
#pragma once

#include "fs/control/access.h"

struct walk {
    /* Makes sure that all of a directory's dirents are cached. */
    int (*list)(struct node *directory);
    /* Finds a name's node. It may leave `child` NULL to skip the name. */
    int (*find)(struct node *directory, const char *name, struct node **child);
    /* Called for each node, `top` included, from several threads. -ECANCELED ends the walk. */
    int (*visit)(struct node *node, void *argument);
    /* Called for each error of the three above, never concurrently. `path` is relative to the
     * mount. Returns whether to go on. */
    bool (*fail)(void *argument, const char *path, int error);
    void *argument;
    /* Unless NULL, the walk skips what this user may not read. */
    const struct guest *guest;
};

/* A name that vanishes meanwhile is not an error. Returns false if the walk was ended early. */
bool control_walk(struct node *top, const struct walk *walk);
