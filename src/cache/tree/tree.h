/*
 * The cached names: which node each leads to. Nothing here asks the backing.
 * Nodes come back as counted references. One that lost a name goes to node_name_lost() next.
 */
#pragma once

#include <limits.h>

#include "cache/tree/rows.h"

void tree_open(struct cache *cache, uint64_t highest_id);
void tree_close(struct cache *cache);
/* upgrade.c. Brings the rows of format 1 up to date, unless that has been done. */
void tree_upgrade(struct cache *cache);
struct node *tree_root(struct core *core);
/* Drops cold rows while there are too many. Returns true if there is more to do. */
bool tree_prune(struct cache *cache);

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

struct listed_name {
    uint64_t cookie, id;
    mode_t type;
    char name[NAME_MAX + 1];
};
/* Gives up to `limit` names whose cookies are above `after`, in order. */
size_t tree_list(struct node *directory, uint64_t after, struct listed_name *names, size_t limit);
/* The directory's other names that are spellings of this one, as struct listed_name; or NULL. */
GArray *tree_other_spellings(struct node *directory, const char *name);
/* The node of a listed name, or NULL if its attributes are not known. */
struct node *tree_follow(struct node *directory, const struct listed_name *listed);
/* Checks the links against the listing's checksum, once, and unlists them if they fail it. */
void tree_verify_listing(struct node *directory);

/* walk.c. Calls `visit` for `top` and for each node that the name cache has below it, until it says
 * no. */
bool walk_cached(struct node *top, bool (*visit)(struct node *node, void *argument),
                 void *argument);
/* The same, but passes by each node below `top` that `admits` does not, with all below that. */
bool walk_cached_where(struct node *top, bool (*admits)(struct node *node, void *argument),
                       bool (*visit)(struct node *node, void *argument), void *argument);

/* Small facts that hold for one `version` of a node. The getter returns the length, or -1; it
 * copies only what fits. */
ssize_t versioned_row_get(struct node *node, enum row_kind kind, const char *name, void *value,
                          size_t size);
void versioned_row_put(struct node *node, enum row_kind kind, const char *name, uint32_t version,
                       const void *value, size_t length);
enum { VERSIONED_ROW_LIMIT = 4096 };
