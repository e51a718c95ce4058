/* Opens a node's file on the backing, and checks that it is that file. */
#pragma once

#include "cache/node/node.h"

/* Opens the backing's file as this thread's caller, checks that it is the node's, and keeps it
 * for the handles. `access` is O_RDONLY, O_WRONLY or O_RDWR; with O_APPEND for an append-only file.
 */
int open_on_backing(struct node *node, int access);

/* A reference to the descriptor that is kept, or to a new one. The kernel has checked the caller's
 * rights when it was opened, so these try those of the opener too. */
int open_for_reading(struct node *node, struct backing_file **file);
/* Opens anew: as this thread's caller, or else as the file's last opener, or else as ourselves. */
int open_with_any_rights(struct node *node, int access, struct backing_file **file);

/* Opens now what the handles may need later, when the path or the rights will be gone. */
void open_while_possible(struct node *node);
/* Before its name goes: a detach has to write back also a file that only readers hold. */
void open_for_dirty_data(struct node *node);
