/*
 * Decides whether two names are hard links of one file, which then has one node. Equal inode
 * numbers are not enough: they repeat between devices, and a server shows its snapshots with the
 * numbers, sizes and times of the originals. `seen` is always a fresh stat of the name in question.
 */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/tree.h"

/* Returns a reference to the node that the file at the new `name` already has under another name,
 * or NULL. */
struct node *inode_find_node(struct name name, const struct attr *seen);
/* Whether the node's file has a second node, which should replace this one. */
bool inode_has_twin(struct node *node, const struct attr *seen);
/* For a backing without inode numbers: whether `alias`, a hard link that we made to the node, still
 * leads to the node's file. */
bool inode_alias_holds(struct node *node, struct name alias, const struct attr *seen);
/* A cheap test of whether inode_find_node() could find anything. */
bool inode_may_have_node(const struct core *core, const struct attr *seen);
