/* Walks a tree on the backing, many names at once. */
#pragma once

#include "cache/node/node.h"
#include "fs/control/access.h"

struct walk {
    /* Makes a directory's links complete. */
    int (*list)(struct node *directory);
    /* Finds a name's node. It may leave `child` NULL to pass the name by. */
    int (*find)(struct node *directory, const char *name, struct node **child);
    /* Called from several threads, for the top too. -ECANCELED ends the walk. */
    int (*visit)(struct node *node, void *argument);
    /* Called for one at a time, with a path relative to the mount. Returns whether to go on. */
    bool (*fail)(void *argument, const char *path, int error);
    void *argument;
    /* Unless NULL, what this user may not read is passed by. */
    const struct guest *guest;
};

/* Names that vanish meanwhile are no failure. Returns false if the walk was ended early. */
bool control_walk(struct node *top, const struct walk *walk);
