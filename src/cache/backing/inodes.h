/*
 * Decides whether two names are hard links of one file, which then has one node. Equal inode
 * numbers are not enough: they repeat between devices, and a server shows its snapshots with the
 * numbers, sizes and times of the originals. Nodes come back counted.
 */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/tree.h"

/* The node that the file `seen` under a new name has by another name already, or NULL. */
struct node *inode_find_node(struct name name, const struct attr *seen);
/* Whether the file, now `seen`, has another node that this one should give way to. */
bool inode_has_twin(struct node *node, const struct attr *seen);
/* Without inode numbers: whether a name that we linked to the node, now `seen`, still leads to it.
 */
bool inode_alias_holds(struct node *node, struct name alias, const struct attr *seen);
/* Whether inode_find_node() is to be asked. */
bool inode_may_have_node(const struct core *core, const struct attr *seen);
