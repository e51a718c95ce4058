/* Asks the backing for a node's stamp, by its path or through an open file. */
#pragma once

#include "cache/node/node.h"

/* Whether an error of the backing says that a path leads nowhere. */
bool error_means_gone(int error);
/* A stat that bypasses the attribute cache of a backing with `stale_stats`, by opening the file. */
int stat_past_client_cache(struct core *core, const char *path, struct attr *seen);
/* Stats a name in a directory. `known`, or NULL, is the node that it led to last. */
int stat_in_directory(struct node *directory, const char *name, struct node *known,
                      struct attr *seen);
/* Stats the node by its path, and acts on the result. -ESTALE if the node has no name left. */
int node_revalidate(struct node *node);
/* The same through an open descriptor. -ESTALE if the file is in conflict. */
int node_revalidate_open(struct node *node, struct backing_file *file);
/* Call before changing a file. We will accept the next stamp as our own doing, so this stats the
 * file first, unless that was just done, to notice a change by someone else. */
int stamp_watch(struct node *node, struct backing_file *file);
/* Whether someone else's change to this file is possible, and would matter. */
bool stamp_needs_watching(struct node *node);
