/* Nodes in memory: loading them from their rows, saving them, and letting idle ones go. */
#pragma once

#include "cache/node/node.h"

/* A counted reference to the node with this id, loaded if need be; or NULL. */
struct node *node_get(struct core *core, uint64_t id);
struct node *node_ref(struct node *node);
void node_unref(struct node *node);

typedef struct node node_t;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(node_t, node_unref)
/* Declares a counted reference that is dropped at the end of the block. */
#define AUTO_NODE g_autoptr(node_t)

/* Writes the node's row to the name table. Not under the node's lock. */
void node_save(struct node *node);
/* Sets and clears flags of enum node_flag, and saves the row. Returns the flags from before. */
uint32_t node_change_flags(struct node *node, uint32_t set, uint32_t clear);
/* A random number that stays with the node, and so tells it from an earlier node with its id. */
uint32_t node_tag(struct node *node);
/* Runs `work` on one of the core's workers, unless the core closes first. */
void node_submit(struct node *node, void (*work)(struct node *node));

/* ---- Under the tree lock ---- */

/* Returns the node without counting a reference, or NULL if it is not in memory. */
struct node *node_in_memory(const struct tree *tree, uint64_t id);
/* Whether the node has any references. */
bool node_is_in_use(const struct node *node);
/* Whether the node is a root, or has a name in some directory. */
bool node_has_position(const struct node *node);
/* 0 if there is no parent. */
uint64_t node_parent_id(const struct node *node);
/* Makes tree_verify_listing() check the directory again. */
void node_distrust_dirents(struct node *directory);

/* Puts a node into memory, with one reference and no name yet. */
struct node *node_new(struct core *core, uint64_t id, const struct node_row *row);

/* These four are node_get(), node_ref(), node_unref() and node_save() for a caller that holds the
 * tree lock. */
struct node *node_load(struct core *core, uint64_t id);
void node_acquire(struct node *node);
void node_release(struct node *node);
void node_write_row(struct node *node);

/* Writes the ROW_INODE by which tree_find_inode() finds the node. */
void node_write_inode_row(const struct node *node, uint64_t ino);
/* Sets the node's parent and name, in memory only. NULL for both leaves it without a name. */
void node_set_name(struct node *node, struct node *directory, const char *name);
/* Frees the idle nodes above the limit; and unless `core` is NULL, all idle nodes of that core. */
void nodes_trim(struct tree *tree, const struct core *core);
