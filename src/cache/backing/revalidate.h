/* Asks the backing for a node's stamp, by its path or through an open file. */
#pragma once

#include "cache/node/node.h"

/* Whether an error of the backing says that a path leads nowhere. */
bool error_means_gone(int error);
/* A stat that even a backing with `stale_stats` answers afresh, at the cost of an open. */
int stat_past_client_cache(struct core *core, const char *path, struct attr *seen);
/* Stats a name in a directory. `known`, or NULL, is the node that it led to last. */
int stat_in_directory(struct node *directory, const char *name, struct node *known,
                      struct attr *seen);
/* Stats the node by its path. -ESTALE if that has cost it its last name. */
int node_revalidate(struct node *node);
/* Stats an open file of the node. -ESTALE if it is in conflict. */
int node_revalidate_open(struct node *node, struct backing_file *file);
/* Before a change whose stamp we will adopt: notices one by someone else, which that would hide. */
int stamp_watch(struct node *node, struct backing_file *file);
bool stamp_needs_watching(struct node *node);
