#include "fs/fuse/handles.h"

#include <unistd.h>

#include "cache/names/file_open.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "fs/fuse/server.h"
#include "fs/ops/locks.h"

/* Call join_inode() and leave_inode() under the mount's lock. */
static struct open_inode *join_inode(struct mount *mount, struct node *node)
{
    struct open_inode *inode = g_hash_table_lookup(mount->open_inodes, node);

    if (!inode) {
        inode = g_new0(struct open_inode, 1);
        g_hash_table_insert(mount->open_inodes, node, inode);
    }
    inode->handles++;
    return inode;
}

static void leave_inode(struct mount *mount, const struct handle *handle)
{
    if (--handle->inode->handles == 0)
        g_hash_table_remove(mount->open_inodes, handle->node);
}

struct handle *handle_new(struct mount *mount, struct node *node, int flags)
{
    struct handle *handle = g_new(struct handle, 1);

    *handle = (struct handle){
        .link = {.data = handle}, .users = 1, .node = node_ref(node), .flags = flags, .relay = -1};
    /* Outside `exclusive`, the kernel may cache the listing only through a directory's first open
     * handle, so that one handle knows when the listing expires. */
    if (node->type == S_IFDIR)
        handle->caches_listing = folder_count_open(node) == 0 || core_is_exclusive(mount->core);
    pthread_mutex_lock(&mount->lock);
    handle->inode = join_inode(mount, node);
    g_queue_push_tail_link(&mount->handles, &handle->link);
    pthread_mutex_unlock(&mount->lock);
    return handle;
}

/* The handles that this thread's request has referenced. copy_file_range() has two. */
static _Thread_local struct handle *in_use[2];

struct handle *handle_of(const struct fuse_file_info *info)
{
    struct handle *handle = GSIZE_TO_POINTER(info->fh);

    if (handle != in_use[0] && handle != in_use[1]) {
        handle->users++;
        in_use[in_use[0] != NULL] = handle;
    }
    return handle;
}

void handles_unref_used(struct mount *mount)
{
    for (size_t index = 0; index < G_N_ELEMENTS(in_use); index++)
        if (in_use[index])
            handle_unref(mount, g_steal_pointer(&in_use[index]));
}

void handle_unref(struct mount *mount, struct handle *handle)
{
    if (--handle->users)
        return;
    pthread_mutex_lock(&mount->lock);
    g_queue_unlink(&mount->handles, &handle->link);
    leave_inode(mount, handle);
    pthread_mutex_unlock(&mount->lock);
    if (handle->node->type == S_IFREG) {
        locks_release(mount->locks, handle->node, handle);
        file_close(handle->node, handle->flags);
    } else {
        folder_count_close(handle->node);
    }
    if (handle->relay >= 0)
        close(handle->relay);
    node_unref(handle->node);
    g_free(handle);
}
