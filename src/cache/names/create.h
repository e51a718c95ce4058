/* New names: files, directories, special files and links of both kinds. */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/tree.h"

struct new_file {
    mode_t mode; /* with the type */
    dev_t rdev;
    const char *target; /* of a symlink */
    bool open;          /* a regular file, to be closed with file_close() */
    int open_flags;
};

int name_create(struct name name, const struct new_file *wanted, struct node **node);
int name_link(struct node *node, struct name name);
