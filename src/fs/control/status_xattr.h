/* A file's status as an xattr, for file managers. The name is not listed, so copies do not carry
 * it. */
#pragma once

#include "cache/node/node.h"

#define STATUS_XATTR "user.xcachefs.status"

/* Returns a length, as getxattr() does. */
ssize_t status_xattr_get(struct node *node, void *value, size_t size);
