#include "fs/fuse/inodes.h"

#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/writeback/early_ack.h"
#include "fs/fuse/export.h"
#include "fs/fuse/server.h"

enum { IO_BLOCK = 128 * 1024 };

struct node *node_of(fuse_req_t request, fuse_ino_t inode)
{
    struct core *core = mount_of(request)->core;
    return inode == FUSE_ROOT_ID ? node_ref(core->root) : node_get(core, inode);
}

fuse_ino_t inode_of(const struct mount *mount, uint64_t id)
{
    return id == mount->core->root->id ? FUSE_ROOT_ID : id;
}

double attribute_timeout(struct node *node)
{
    int64_t trust = trust_in_attributes(node);

    if (!trust && !backing_reachable(node->core->backing))
        trust = OFFLINE_TRUST;
    return (double)trust / NS_PER_S;
}

static struct timespec to_timespec(struct instant time)
{
    return (struct timespec){time.seconds, time.nanoseconds};
}

struct stat stat_for_kernel(struct node *node)
{
    struct attr attr;

    early_ack_await(node);
    node_get_attr(node, &attr);
    return (struct stat){.st_ino = attr.ino,
                         .st_mode = attr.mode,
                         .st_nlink = attr.nlink,
                         .st_uid = attr.uid,
                         .st_gid = attr.gid,
                         .st_rdev = attr.rdev,
                         .st_size = (off_t)attr.size,
                         .st_blksize = IO_BLOCK,
                         .st_blocks = (blkcnt_t)attr.blocks,
                         .st_atim = to_timespec(attr.atime),
                         .st_mtim = to_timespec(attr.mtime),
                         .st_ctim = to_timespec(attr.ctime)};
}

void fill_entry(struct fuse_entry_param *entry, const struct mount *mount, struct node *node,
                int64_t name_trust)
{
    *entry = (struct fuse_entry_param){.ino = inode_of(mount, node->id),
                                       .generation = export_generation(node),
                                       .attr_timeout = attribute_timeout(node),
                                       .entry_timeout = (double)name_trust / NS_PER_S};
    entry->attr = stat_for_kernel(node);
}
