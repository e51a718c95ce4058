/* A symlink's target, which is cached with its attributes. */
#pragma once

#include <sys/types.h>

struct node;

/* Returns the length, as readlink() does. */
ssize_t fs_readlink(struct node *node, char *target, size_t size);
