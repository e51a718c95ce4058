/* Brings a directory's dirents into line with its listing on the backing. */
#pragma once

#include "cache/node/node.h"

/* Makes the dirents complete, for tree_list(). Asks the backing unless the listing is trusted. */
int directory_list(struct node *directory);
/* Lists the directory on the backing even if it is trusted, and tells the kernel of new names. */
int directory_relist(struct node *directory);
/* Removes leftover .nfs* and .fuse_hidden* files from a directory that looks empty, and returns
 * whether it removed any. A client that dies leaves them behind for files that were deleted while
 * open. With `exclusive` coherence our listings hide them, so the user could not remove them. */
bool directory_sweep_orphans(struct node *directory, const char *path);
