/* Extended attributes. Answers, and the lack of one, are cached with the node's attributes. */
#pragma once

#include "cache/node/node.h"

/* Returns a length, as getxattr() does. A NULL name asks for the list. */
ssize_t fs_get_xattr(struct node *node, const char *name, void *value, size_t size);
/* A NULL value removes. */
int fs_set_xattr(struct node *node, const char *name, const void *value, size_t size, int flags);
