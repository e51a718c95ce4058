/* The files and directories that programs have open. */
#pragma once

#include "cache/node/node.h"

struct mount;
struct fuse_file_info;

/* What the handles of one file share. */
struct open_inode {
    unsigned handles;        /* under the mount's lock */
    _Atomic bool uses_pages; /* a read or write has gone through the kernel's pages */
};

/* An open file or directory. */
struct handle {
    GList link;
    _Atomic unsigned users; /* the kernel, and the requests under way */
    struct node *node;
    struct open_inode *inode;
    int flags;
    _Atomic int64_t listing_expires_at; /* in the kernel's cache; 0 if that is no concern */
    bool caches_listing;
    _Atomic int relay; /* where the answers to a guest's request arrive, or -1 */
};

/* Takes a reference of its own. */
struct handle *handle_new(struct mount *mount, struct node *node, int flags);
void handle_free(struct mount *mount, struct handle *handle);
/* Before a read is served. The kernel names an owner unless it reads into its pages, whatever the
 * flags: a file that was opened with O_DIRECT may be mapped. */
static inline void handle_note_read(const struct handle *handle, uint64_t lock_owner)
{
    if (!lock_owner)
        handle->inode->uses_pages = true;
}

/* The handle lasts until handles_let_go(), which follows each request: the kernel may release it
 * while a request that was given up on still runs. */
struct handle *handle_of(const struct fuse_file_info *info);
void handles_let_go(struct mount *mount);
