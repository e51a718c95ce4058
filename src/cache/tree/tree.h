/*
 * The cached names, and which node each leads to. Nothing here asks the backing.
 *
 * A name is a dirent in its directory. A node has one main name, from which its path is built; its
 * other hard links are aliases (ROW_ALIAS). Nodes are returned as counted references. Pass a node
 * that has lost a name to node_name_lost() next.
 */
#pragma once

#include <limits.h>

#include "cache/node/node.h"
#include "cache/tree/dirents.h"

/* New nodes get ids above `highest_id`. */
void tree_open(struct cache *cache, uint64_t highest_id);
void tree_close(struct cache *cache);
/* Loads the core's root, or creates it with NODE_UNKNOWN. */
struct node *tree_root(struct core *core);

/* What a directory with NODE_UNKNOWN shows while the backing is away. */
static inline struct attr placeholder_directory(uint32_t uid, uint32_t gid)
{
    return (struct attr){.mode = S_IFDIR | S_IRWXU, .nlink = 2, .uid = uid, .gid = gid};
}

/* ---- Finding ---- */

/* Whether the name is known to exist. `*child` gets its node, or NULL if there is none yet. */
bool tree_find(struct node *directory, const char *name, struct node **child);
/* The node of a name from tree_list(), or NULL if its attributes are not known. */
struct node *tree_follow(struct node *directory, const struct listed_name *listed);
/* The node at a path, or NULL if the cached names do not lead that far. */
struct node *tree_resolve(struct core *core, const char *path);
/* The node's parent; NULL for a root or a node without a name. `name`, unless NULL, gets the node's
 * main name, and needs room for NAME_MAX + 1 bytes. */
struct node *tree_parent(struct node *node, char *name);
/* Whether this is the name that the node's path ends in. */
bool tree_is_main_name(struct node *node, const struct node *directory, const char *name);
/* The ids of the files with hard links that have had this inode number on the backing. */
GArray *tree_find_inode(struct core *core, uint64_t ino);

/* ---- Changing ---- */

/* Give a name to a new node, or to an existing one. The name must not lead to a node yet. */
struct node *tree_add(struct node *directory, const char *name, const struct attr *attr,
                      uint32_t flags);
void tree_link(struct node *directory, const char *name, struct node *node);
/* Records that a name exists, and its type. Returns true if the name was not known. */
bool tree_note_name(struct node *directory, const char *name, mode_t type);

/* Removes a name, and returns the node that it led to, or NULL. If `only` is not NULL, a name that
 * leads to any other node is left alone. */
struct node *tree_unlink(struct node *directory, const char *name, const struct node *only);
/* The same, but a dirent stays, with a new id and unknown attributes. */
struct node *tree_detach(struct node *directory, const char *name, const struct node *only);

struct name {
    struct node *directory;
    const char *text;
};

/* Moves a name, or swaps two with `exchange`. Without `exchange`, `to` must not lead to a node. */
void tree_rename(struct name from, struct name to, bool exchange);

/* For recovering a file of the ledger: returns the node with this id, created from `attr` if need
 * be, and takes its main name away. */
struct node *tree_reclaim(struct core *core, uint64_t id, const struct attr *attr);
