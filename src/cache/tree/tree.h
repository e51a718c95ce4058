/*
 * The cached names: which node each leads to. Nothing here asks the backing.
 * Nodes come back as counted references. One that lost a name goes to node_name_lost() next.
 */
#pragma once

#include <limits.h>

#include "cache/node/node.h"
#include "cache/tree/dirents.h"

void tree_open(struct cache *cache, uint64_t highest_id);
void tree_close(struct cache *cache);
struct node *tree_root(struct core *core);

/* What a directory with NODE_UNKNOWN shows while the backing is away. */
static inline struct attr placeholder_directory(uint32_t uid, uint32_t gid)
{
    return (struct attr){.mode = S_IFDIR | S_IRWXU, .nlink = 2, .uid = uid, .gid = gid};
}

/* Whether the name is known to exist. `child` is NULL if its attributes are not. */
bool tree_find(struct node *directory, const char *name, struct node **child);
/* The node at a path, as far as the cached names tell. */
struct node *tree_resolve(struct core *core, const char *path);
/* NULL for the root. `name`, unless NULL, gets the node's own and has room for NAME_MAX + 1. */
struct node *tree_parent(struct node *node, char *name);
/* Whether this is the name that the node's path ends in. */
bool tree_is_main_name(struct node *node, const struct node *directory, const char *name);
/* The ids of the files with hard links that have had this inode number on the backing. */
GArray *tree_find_inode(struct core *core, uint64_t ino);

/* These two need a name that leads to no node. */
struct node *tree_add(struct node *directory, const char *name, const struct attr *attr,
                      uint32_t flags);
void tree_link(struct node *directory, const char *name, struct node *node);
/* Records that a name exists, and its type. Returns true if that is news. */
bool tree_note_name(struct node *directory, const char *name, mode_t type);

/* Returns the node that the name led to. With `only`, leaves a name that leads elsewhere. */
struct node *tree_unlink(struct node *directory, const char *name, const struct node *only);

/* The same, but the name stays, as one whose attributes are not known. */
struct node *tree_detach(struct node *directory, const char *name, const struct node *only);

struct name {
    struct node *directory;
    const char *text;
};
/* `to` leads to no node, unless this is an exchange. */
void tree_rename(struct name from, struct name to, bool exchange);

/* The node with this id, without its main name, or a new one. For files that the ledger has. */
struct node *tree_reclaim(struct core *core, uint64_t id, const struct attr *attr);

/* The node of a listed name, or NULL if its attributes are not known. */
struct node *tree_follow(struct node *directory, const struct listed_name *listed);
