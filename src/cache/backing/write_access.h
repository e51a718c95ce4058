/* Opens a node's file on the backing for writing, even if its mode has become read-only since a
 * program wrote to it. ENTRY_UNLOCKED records that we have lifted the mode for a moment. */
#pragma once

#include "cache/node/node.h"

/* Like open_for_reading(). With the backing lock. */
int open_for_writing(struct node *node, struct backing_file **file);
/* For a write at the end of the file, which an append-only file takes too. With the turn. */
int open_for_appending(struct node *node, struct backing_file **file);
/* Makes the files read-only again that a crash or an outage caught while open_for_writing() had
 * them writable. */
void write_access_restore_modes(struct core *core);
