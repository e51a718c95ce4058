/* The files and directories that programs have open. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

struct fuse_file_info;
struct mount;
struct node;

/* What the handles of one file share. */
struct open_inode {
    unsigned handles;        /* under the mount's lock */
    _Atomic bool uses_pages; /* a read or write has gone through the kernel's pages */
};

/* An open file or directory. */
struct handle {
    GList link;
    _Atomic unsigned users; /* references: the kernel's, and one for each request under way */
    struct node *node;
    struct open_inode *inode;
    int flags;
    _Atomic int64_t listing_expires_at; /* see listing_expiry.h; 0 if nothing is to expire */
    bool caches_listing; /* the kernel may cache the listing that it reads through this handle */
    _Atomic int relay;   /* the socket with the answers to a guest's control request, or -1 */
};

/* The handle takes its own reference to the node. */
struct handle *handle_new(struct mount *mount, struct node *node, int flags);
/* Dropping the last reference releases the handle's locks and closes the file. */
void handle_unref(struct mount *mount, struct handle *handle);

/* Call before serving a read. The kernel sends no lock owner when it reads into its page cache.
 * O_DIRECT would not tell us that, since a file that was opened with it may be mapped too. */
static inline void handle_note_read(const struct handle *handle, uint64_t lock_owner)
{
    if (!lock_owner)
        handle->inode->uses_pages = true;
}

/* Returns a request's handle, and keeps a reference until this thread calls handles_unref_used()
 * after the request. The kernel may release the handle while an interrupted request still runs. */
struct handle *handle_of(const struct fuse_file_info *info);
void handles_unref_used(struct mount *mount);
