#include "fs/fuse/name_requests.h"

#include <errno.h>

#include "cache/common/invalidate.h"
#include "cache/names/attributes.h"
#include "cache/names/create.h"
#include "cache/names/freshen.h"
#include "cache/names/remove.h"
#include "cache/names/rename.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "cache/writeback/name_intent.h"
#include "fs/control/status_xattr.h"
#include "fs/fuse/export.h"
#include "fs/fuse/inodes.h"
#include "fs/fuse/notifier.h"
#include "fs/fuse/server.h"
#include "fs/ops/lookup.h"
#include "fs/ops/readlink.h"
#include "fs/ops/statfs.h"
#include "fs/ops/xattrs.h"

static void reply_entry(fuse_req_t request, int error, struct node *directory, struct node *node)
{
    struct fuse_entry_param entry;

    if (error) {
        fuse_reply_err(request, -error);
        return;
    }
    fill_entry(&entry, mount_of(request), node, trust_for_kernel(directory, node));
    fuse_reply_entry(request, &entry);
}

static void reply_attributes(fuse_req_t request, int error, struct node *node)
{
    if (error) {
        fuse_reply_err(request, -error);
        return;
    }
    double timeout = attribute_timeout(node);
    struct stat status = stat_for_kernel(node);
    fuse_reply_attr(request, &status, timeout);
}

/* Answers a lookup of "." or ".."; see export.h. The kernel caches no name for it. */
static void follow_file_handle(fuse_req_t request, struct node *node, const char *dot_name)
{
    AUTO_NODE found = NULL;
    struct fuse_entry_param entry;

    int error = export_look_up(node, dot_name, &found);
    if (error) {
        fuse_reply_err(request, -error);
        return;
    }
    fill_entry(&entry, mount_of(request), found, 0);
    fuse_reply_entry(request, &entry);
}

static void do_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    AUTO_NODE directory = node_of(request, parent);
    AUTO_NODE child = NULL;

    if (directory && export_is_dot_name(name)) {
        follow_file_handle(request, directory, name);
        return;
    }
    int error = directory ? fs_lookup(directory, name, &child) : -ESTALE;
    if (error != -ENOENT || !directory) {
        reply_entry(request, error, directory, child);
        return;
    }
    int64_t trust = trust_for_kernel(directory, NULL);
    notifier_note_missing(mount_of(request)->notifier, name);
    fuse_reply_entry(request, &(struct fuse_entry_param){
                                  .entry_timeout = (double)MIN(trust, MISSING_TRUST) / NS_PER_S});
}

/* node_freshen() for a getattr. The reply itself makes the kernel drop a listing if the mtime is
 * new, and pages if the size is new. Only a file that changed but kept its size needs a notice. */
static int freshen_for_kernel(struct node *node)
{
    uint32_t version = node_version(node);
    struct attr before, after;

    node_get_attr(node, &before);
    notifier_suppress(node);
    int error = node_freshen(node);
    notifier_suppress(NULL);
    node_get_attr(node, &after);
    if (node->type == S_IFREG && version != node_version(node) && before.size == after.size)
        invalidate_kernel(node->core, INVALIDATE_CONTENTS, node->id, NULL);
    return error;
}

static void do_getattr(fuse_req_t request, fuse_ino_t inode,
                       G_GNUC_UNUSED struct fuse_file_info *info)
{
    AUTO_NODE node = node_of(request, inode);
    reply_attributes(request, node ? freshen_for_kernel(node) : -ESTALE, node);
}

static struct instant time_to_set(struct timespec time, bool wanted, bool now)
{
    return now      ? (struct instant){0, UTIME_NOW}
           : wanted ? (struct instant){time.tv_sec, time.tv_nsec}
                    : (struct instant){0, UTIME_OMIT};
}

/* The kernel assumes that a failed change has not happened, but after some errors it may have.
 * Returns `error`. */
static int invalidate_if_in_doubt(struct node *node, int error)
{
    if (node && error_leaves_doubt(error))
        invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    return error;
}

static void do_setattr(fuse_req_t request, fuse_ino_t inode, struct stat *status, int fields,
                       G_GNUC_UNUSED struct fuse_file_info *info)
{
    AUTO_NODE node = node_of(request, inode);

    /* A truncation sets the mtime anyway. Setting it apart could need more than write access. */
    if (fields & FUSE_SET_ATTR_SIZE && fields & FUSE_SET_ATTR_MTIME_NOW)
        fields &= ~(FUSE_SET_ATTR_MTIME | FUSE_SET_ATTR_MTIME_NOW);
    struct new_attributes wanted = {
        .mode = fields & FUSE_SET_ATTR_MODE ? status->st_mode : UINT32_MAX,
        .uid = fields & FUSE_SET_ATTR_UID ? status->st_uid : UINT32_MAX,
        .gid = fields & FUSE_SET_ATTR_GID ? status->st_gid : UINT32_MAX,
        .size = fields & FUSE_SET_ATTR_SIZE ? (uint64_t)status->st_size : UINT64_MAX,
        .times = {time_to_set(status->st_atim, fields & FUSE_SET_ATTR_ATIME,
                              fields & FUSE_SET_ATTR_ATIME_NOW),
                  time_to_set(status->st_mtim, fields & FUSE_SET_ATTR_MTIME,
                              fields & FUSE_SET_ATTR_MTIME_NOW)}};
    int error = node ? attributes_set(node, &wanted) ?: node_freshen(node) : -ESTALE;
    reply_attributes(request, invalidate_if_in_doubt(node, error), node);
}

static void do_readlink(fuse_req_t request, fuse_ino_t inode)
{
    AUTO_NODE node = node_of(request, inode);
    char target[PATH_MAX + 1];

    ssize_t length = node ? fs_readlink(node, target, PATH_MAX) : -ESTALE;
    if (length < 0) {
        fuse_reply_err(request, (int)-length);
        return;
    }
    target[length] = '\0';
    fuse_reply_readlink(request, target);
}

static void make(fuse_req_t request, fuse_ino_t parent, const char *name,
                 const struct new_file *wanted)
{
    AUTO_NODE directory = node_of(request, parent);
    AUTO_NODE node = NULL;

    backing_caller()->umask = fuse_req_ctx(request)->umask;
    int error = directory ? name_create((struct name){directory, name}, wanted, &node) : -ESTALE;
    reply_entry(request, error, directory, node);
}

static void do_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                     dev_t rdev)
{
    make(request, parent, name, &(struct new_file){.mode = mode, .rdev = rdev});
}

static void do_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    make(request, parent, name, &(struct new_file){.mode = S_IFDIR | mode});
}

static void do_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
    make(request, parent, name, &(struct new_file){.mode = S_IFLNK, .target = target});
}

static void do_link(fuse_req_t request, fuse_ino_t inode, fuse_ino_t parent, const char *name)
{
    AUTO_NODE node = node_of(request, inode);
    AUTO_NODE directory = node_of(request, parent);

    int error = node && directory ? name_link(node, (struct name){directory, name}) : -ESTALE;
    reply_entry(request, error, directory, node);
}

static void remove_name(fuse_req_t request, fuse_ino_t parent, const char *name, bool is_directory)
{
    AUTO_NODE directory = node_of(request, parent);

    int error = directory ? name_remove((struct name){directory, name}, is_directory) : -ESTALE;
    fuse_reply_err(request, -error);
}

static void do_unlink(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    remove_name(request, parent, name, false);
}

static void do_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    remove_name(request, parent, name, true);
}

static void do_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
                      fuse_ino_t new_parent, const char *new_name, unsigned flags)
{
    AUTO_NODE directory = node_of(request, parent);
    AUTO_NODE new_directory = node_of(request, new_parent);
    struct name from = {directory, name}, to = {new_directory, new_name};

    int error = directory && new_directory ? name_rename(from, to, flags) : -ESTALE;
    fuse_reply_err(request, -error);
}

static void do_statfs(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode)
{
    struct statvfs usage;
    int error = fs_statfs(mount_of(request)->core, &usage);

    if (error)
        fuse_reply_err(request, -error);
    else
        fuse_reply_statfs(request, &usage);
}

static ssize_t get_xattr(struct node *node, const char *name, void *value, size_t size)
{
    return g_strcmp0(name, STATUS_XATTR) == 0 ? status_xattr_get(node, value, size)
                                              : fs_get_xattr(node, name, value, size);
}

static int set_xattr(struct node *node, const char *name, const void *value, size_t size, int flags)
{
    return g_str_equal(name, STATUS_XATTR) ? -EPERM : fs_set_xattr(node, name, value, size, flags);
}

static void do_getxattr(fuse_req_t request, fuse_ino_t inode, const char *name, size_t size)
{
    AUTO_NODE node = node_of(request, inode);
    g_autofree char *value = g_malloc(size);

    ssize_t length = node ? get_xattr(node, name, value, size) : -ESTALE;
    if (length < 0)
        fuse_reply_err(request, (int)-length);
    else if (size == 0)
        fuse_reply_xattr(request, length);
    else
        fuse_reply_buf(request, value, length);
}

static void do_listxattr(fuse_req_t request, fuse_ino_t inode, size_t size)
{
    do_getxattr(request, inode, NULL, size);
}

static void do_setxattr(fuse_req_t request, fuse_ino_t inode, const char *name, const char *value,
                        size_t size, int flags)
{
    AUTO_NODE node = node_of(request, inode);
    int error = node ? set_xattr(node, name, value, size, flags) : -ESTALE;

    if (node && !error)
        invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    fuse_reply_err(request, -invalidate_if_in_doubt(node, error));
}

static void do_removexattr(fuse_req_t request, fuse_ino_t inode, const char *name)
{
    do_setxattr(request, inode, name, NULL, 0, 0);
}

void add_name_operations(struct fuse_lowlevel_ops *operations)
{
    operations->lookup = do_lookup;
    operations->getattr = do_getattr;
    operations->setattr = do_setattr;
    operations->readlink = do_readlink;
    operations->mknod = do_mknod;
    operations->mkdir = do_mkdir;
    operations->symlink = do_symlink;
    operations->link = do_link;
    operations->unlink = do_unlink;
    operations->rmdir = do_rmdir;
    operations->rename = do_rename;
    operations->statfs = do_statfs;
    operations->getxattr = do_getxattr;
    operations->listxattr = do_listxattr;
    operations->setxattr = do_setxattr;
    operations->removexattr = do_removexattr;
}
