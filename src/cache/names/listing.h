/* Brings a directory's links into line with its listing on the backing. */
#pragma once

#include "cache/node/node.h"

/* Makes the links complete, for tree_list(). */
int directory_list(struct node *directory);
/* Lists it on the backing, and tells the kernel of new names too. */
int directory_relist(struct node *directory);
/* A client that dies leaves behind the hidden names of files that were deleted while open. In
 * `exclusive` no listing shows them, so this removes them from a directory that looks empty.
 * Returns whether there were any. */
bool directory_sweep_orphans(struct node *directory, const char *path);
