/* Shows a file's status as an xattr, for file managers. listxattr() leaves the name out, so that
 * copies of the file do not get it. */
#pragma once

#include <sys/types.h>

struct node;

#define STATUS_XATTR "user.xcachefs.status"

/* Returns a length, as getxattr() does. */
ssize_t status_xattr_get(struct node *node, void *value, size_t size);
