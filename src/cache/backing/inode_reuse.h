/*
 * A file that is deleted and made anew often gets its old inode number, and then looks changed in
 * place. That matters while it is open here with no descriptor on the backing, since its readers
 * would go on into the other file. Its folder tells: a change in place leaves that alone.
 */
#pragma once

#include "cache/node/node.h"

/* The first at an open; the second before a stat by name is taken for this file's. */
void inode_reuse_note_open(struct node *node);
bool inode_was_reused(struct node *node, const struct attr *seen);
