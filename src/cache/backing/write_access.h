/* Opens a node's file on the backing for writing, even if its mode has become read-only since a
 * program wrote to it. ENTRY_MADE_WRITABLE records that we have lifted the mode for a moment. */
#pragma once

#include "cache/node/node.h"

/* Like open_for_reading(). With the backing lock. */
int open_for_writing(struct node *node, struct backing_file **file);
/* With the backing lock. The same for an append, which an append-only file allows too. */
int open_for_appending(struct node *node, struct backing_file **file);
/* Makes files read-only again that open_for_writing() had made writable when a crash or an outage
 * interrupted it. */
void write_access_restore_modes(struct core *core);

/* After a chmod by a program, whose mode is to stand even if we still owed the old one. */
void write_access_accept_mode(struct node *node);
