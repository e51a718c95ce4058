/* Translates between our nodes and what the kernel sees: FUSE inode numbers and attributes. */
#pragma once

#include <fuse_lowlevel.h>

struct mount;
struct node;

/* Returns a reference to the inode's node, or NULL if that node is gone. */
struct node *node_of(fuse_req_t request, fuse_ino_t inode);
/* A node's FUSE inode number is its id, except for the root. */
fuse_ino_t inode_of(const struct mount *mount, uint64_t id);

struct stat stat_for_kernel(struct node *node);
/* For how many seconds the kernel may cache the node's attributes. */
double attribute_timeout(struct node *node);
/* Fills in the reply to a lookup. The kernel may cache the name for `name_trust` nanoseconds. */
void fill_entry(struct fuse_entry_param *entry, const struct mount *mount, struct node *node,
                int64_t name_trust);
