/* Opens a node's file on the backing, and checks that the path still leads to that file. */
#pragma once

#include "cache/node/node.h"

/* Opens the file as this thread's caller, and keeps the descriptor in the node for its open
 * handles. `access` is O_RDONLY, O_WRONLY or O_RDWR, plus O_APPEND for an append-only file. */
int open_on_backing(struct node *node, int access);

/* Returns a reference to the node's kept descriptor, or else calls open_with_any_rights(). The
 * caller's own rights were checked when it opened the file. */
int open_for_reading(struct node *node, struct backing_file **file);
/* Opens anew: as this thread's caller, or else as the file's last opener, or else as ourselves. */
int open_with_any_rights(struct node *node, int access, struct backing_file **file);

/* Opens the descriptors that open handles may need later. Call before a change that takes away the
 * file's path or the right to open it. */
void open_while_possible(struct node *node);
/* Before a dirty, open file loses its name: keeps a descriptor for writing. A detach has to write
 * the file back, even if only readers have it open. */
void open_for_dirty_data(struct node *node);
