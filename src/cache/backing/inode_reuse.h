/*
 * Tells a new file with an old inode number from a change in place.
 *
 * A file that is deleted and created again often gets its old inode number, and then looks as if it
 * had been changed in place. That matters while the file is open here with no descriptor on the
 * backing: its readers would go on reading the new file. The parent directory's mtime tells the two
 * cases apart, because a change in place does not move it.
 */
#pragma once

#include "cache/node/node.h"

/* At an open: remembers the parent directory's mtime. */
void inode_reuse_note_open(struct node *node);
/* Whether `seen`, a stat by name, shows a new file that has taken the node's inode number. */
bool inode_was_reused(struct node *node, const struct attr *seen);
