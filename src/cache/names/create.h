/* Creates names: files, directories, special files, symlinks and hard links. */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/tree.h"

struct new_file {
    mode_t mode; /* with the type */
    dev_t rdev;
    const char *target; /* of a symlink */
    bool open;          /* create a regular file and open it; file_close() has to follow */
    int open_flags;
};

/* Returns a reference to the new node in `node`. */
int name_create(struct name name, const struct new_file *wanted, struct node **node);
/* Makes `name` a hard link to `node`. */
int name_link(struct node *node, struct name name);
