/* Extended attributes. A value, or its absence, is cached for as long as the node's version. */
#pragma once

#include <sys/types.h>

struct node;

/* Returns a length, as getxattr() does. A NULL name asks for the list. */
ssize_t fs_get_xattr(struct node *node, const char *name, void *value, size_t size);
/* A NULL value removes the attribute. */
int fs_set_xattr(struct node *node, const char *name, const void *value, size_t size, int flags);
