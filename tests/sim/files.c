/* A simulated backing's calls on contents and attributes. */
#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "access.h"

enum { VOLUME_SECTORS = 1 << 28 };

static struct place at_file(struct backing_file *file)
{
    return (struct place){.file = file};
}

static bool is_writable(int flags)
{
    return (flags & O_ACCMODE) != O_RDONLY;
}

static void resize(struct vnode *node, uint64_t size)
{
    image_resize(&node->image, size);
    vnode_touch(node, true);
}

static int check_open(const struct vnode *node, int flags)
{
    mode_t mode = node->attr.mode;
    if (flags & O_CREAT && flags & O_EXCL)
        return -EEXIST;
    if (flags & O_DIRECTORY && !S_ISDIR(mode))
        return -ENOTDIR;
    if (S_ISLNK(mode) && !(flags & O_PATH))
        return -ELOOP;
    return S_ISDIR(mode) && (is_writable(flags) || flags & (O_CREAT | O_TRUNC)) ? -EISDIR : 0;
}

int backing_open(struct backing *backing, const char *path, int flags, mode_t mode,
                 struct backing_file **file)
{
    ACCESS(access, backing, at_path(path), flags & O_CREAT ? MAY_EXIST : MUST_EXIST,
           flags & (O_CREAT | O_TRUNC) ? SIM_BACKING_CHANGE : SIM_BACKING_LOOK, 0);
    if (access.error)
        return access.error;
    struct vnode *node = access.spot.node;
    int error = node ? check_open(node, flags) : 0;
    if (error)
        return error;
    if (!node)
        access.spot.node = volume_create(&access.spot, S_IFREG | (mode & ALLPERMS));
    else if (flags & O_TRUNC)
        resize(node, 0);
    *file = access_open(&access, flags);
    (*file)->written = node ? flags & O_TRUNC : backing->volume->quirks & QUIRK_MTIME_AT_CLOSE;
    return 0;
}

ssize_t backing_read(struct backing_file *file, void *data, size_t length, uint64_t offset)
{
    ACCESS(access, file->backing, at_file(file), MUST_EXIST, SIM_BACKING_READ, length);
    if (access.error)
        return access.error;
    if ((file->flags & O_ACCMODE) == O_WRONLY || file->flags & O_PATH)
        return -EBADF;
    if (S_ISDIR(file->node->attr.mode))
        return -EISDIR;
    const struct image *image = &file->node->image;
    length = offset < image->size ? MIN(length, image->size - offset) : 0;
    image_read(image, data, length, offset);
    if (file->backing->settings && file->node->volume->quirks & QUIRK_MOVING_BIRTHS)
        file->node->attr.atime = volume_tick(file->node->volume);
    return (ssize_t)length;
}

ssize_t backing_write(struct backing_file *file, const void *data, size_t length, uint64_t offset)
{
    ACCESS(access, file->backing, at_file(file), MUST_EXIST, SIM_BACKING_WRITE, length);
    if (access.error)
        return access.error;
    if (!is_writable(file->flags))
        return -EBADF;
    struct vnode *node = file->node;
    image_write(&node->image, data, length, file->flags & O_APPEND ? node->image.size : offset);
    if (length)
        vnode_touch(node, true);
    file->written = true;
    if (file->flags & O_DSYNC)
        vnode_sync(node);
    return (ssize_t)length;
}

int backing_truncate(struct backing_file *file, uint64_t size)
{
    ACCESS(access, file->backing, at_file(file), MUST_EXIST, SIM_BACKING_CHANGE, 0);
    if (access.error)
        return access.error;
    if (!is_writable(file->flags))
        return -EINVAL;
    resize(file->node, size);
    file->written = true;
    return 0;
}

int backing_allocate(struct backing_file *file, int mode, uint64_t offset, uint64_t length)
{
    ACCESS(access, file->backing, at_file(file), MUST_EXIST, SIM_BACKING_CHANGE, 0);
    int action = mode & ~FALLOC_FL_KEEP_SIZE;
    if (access.error)
        return access.error;
    if (!is_writable(file->flags))
        return -EBADF;
    if (!length)
        return -EINVAL;
    if (action && action != FALLOC_FL_ZERO_RANGE &&
        mode != (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE))
        return -EOPNOTSUPP;

    struct image *image = &file->node->image;
    if (action)
        image_punch(image, offset, length);
    if (!(mode & FALLOC_FL_KEEP_SIZE) && offset + length > image->size)
        image_resize(image, offset + length);
    vnode_touch(file->node, true);
    file->written = true;
    return 0;
}

int64_t backing_seek(struct backing_file *file, uint64_t offset, int whence)
{
    ACCESS(access, file->backing, at_file(file), MUST_EXIST, SIM_BACKING_LOOK, 0);
    if (access.error)
        return access.error;
    const struct image *image = &file->node->image;
    uint64_t found = image_find(image, offset, whence == SEEK_DATA);
    return (whence == SEEK_DATA ? found : offset) >= image->size ? -ENXIO : (int64_t)found;
}

int backing_sync(struct backing_file *file)
{
    ACCESS(access, file->backing, at_file(file), MUST_EXIST, SIM_BACKING_SYNC, 0);
    if (access_syncs(&access)) {
        vnode_sync(file->node);
        volume_sync_names(file->node->volume, file->node); /* if it is a directory */
    }
    return access.error;
}

int backing_flush(struct backing_file *file)
{
    ACCESS(access, file->backing, at_file(file), MUST_EXIST, SIM_BACKING_LOOK, 0);
    return access.error;
}

/* There is no page cache here. */
void backing_drop_pages(G_GNUC_UNUSED struct backing_file *file, G_GNUC_UNUSED uint64_t offset,
                        G_GNUC_UNUSED uint64_t length)
{
}

int backing_stat(struct backing *backing, struct place place, struct attr *attr)
{
    ACCESS(access, backing, place, MUST_EXIST, SIM_BACKING_LOOK, 0);
    if (!access.error)
        *attr = client_stat(access.spot.node, access_alias(&access), !place.file);
    return access.error;
}

int backing_stat_outcome(struct backing *backing, struct place place, struct attr *attr)
{
    return backing_stat(backing, place, attr);
}

int backing_chmod(struct backing *backing, struct place place, mode_t mode)
{
    ACCESS(access, backing, place, MUST_EXIST, SIM_BACKING_CHANGE, 0);
    if (access.error)
        return access.error;
    struct vnode *node = access.spot.node;
    if (S_ISLNK(node->attr.mode))
        return -EOPNOTSUPP;
    node->attr.mode = (node->attr.mode & S_IFMT) | (mode & ALLPERMS);
    vnode_touch(node, false);
    return 0;
}

int backing_chown(struct backing *backing, struct place place, uid_t uid, gid_t gid)
{
    ACCESS(access, backing, place, MUST_EXIST, SIM_BACKING_CHANGE, 0);
    if (access.error)
        return access.error;
    struct vnode *node = access.spot.node;
    if (uid != (uid_t)-1)
        node->attr.uid = uid;
    if (gid != (gid_t)-1)
        node->attr.gid = gid;
    vnode_touch(node, false);
    return 0;
}

static struct instant chosen_time(struct instant asked, struct instant former, struct instant now)
{
    if (asked.nanoseconds == UTIME_OMIT)
        return former;
    return asked.nanoseconds == UTIME_NOW ? now : asked;
}

int backing_set_times(struct backing *backing, struct place place, const struct instant times[2])
{
    ACCESS(access, backing, place, MUST_EXIST, SIM_BACKING_CHANGE, 0);
    if (access.error)
        return access.error;
    struct attr *attr = &access.spot.node->attr;
    vnode_touch(access.spot.node, false);
    attr->atime = chosen_time(times[0], attr->atime, attr->ctime);
    attr->mtime = chosen_time(times[1], attr->mtime, attr->ctime);
    if (times[1].nanoseconds != UTIME_OMIT) {
        access.spot.node->mtime_was_set = true;
        access.spot.node->calls_until_touch = 0;
    }
    return 0;
}

int backing_statfs(struct backing *backing, struct statvfs *usage)
{
    ACCESS(access, backing, at_path(""), MUST_EXIST, SIM_BACKING_LOOK, 0);
    *usage = (struct statvfs){.f_bsize = SECTOR,
                              .f_frsize = SECTOR,
                              .f_blocks = VOLUME_SECTORS,
                              .f_bfree = VOLUME_SECTORS,
                              .f_bavail = VOLUME_SECTORS,
                              .f_namemax = NAME_MAX};
    return access.error;
}

/* As the system calls on extended attributes do: no room at all asks for the length. */
static ssize_t hand_over(void *out, size_t room, const void *value, size_t length)
{
    if (room && room < length)
        return -ERANGE;
    if (room && length)
        memcpy(out, value, length);
    return (ssize_t)length;
}

ssize_t backing_get_xattr(struct backing *backing, struct place place, const char *name,
                          void *value, size_t size)
{
    ACCESS(access, backing, place, MUST_EXIST, SIM_BACKING_LOOK, 0);
    if (access.error)
        return access.error;
    GBytes *found = g_tree_lookup(access.spot.node->xattrs, name);
    if (!found)
        return -ENODATA;
    return hand_over(value, size, g_bytes_get_data(found, NULL), g_bytes_get_size(found));
}

static gboolean append_name(void *name, G_GNUC_UNUSED void *value, void *names)
{
    g_string_append_len(names, name, (gssize)strlen(name) + 1);
    return false;
}

ssize_t backing_list_xattrs(struct backing *backing, struct place place, char *names, size_t size)
{
    ACCESS(access, backing, place, MUST_EXIST, SIM_BACKING_LOOK, 0);
    if (access.error)
        return access.error;
    g_autoptr(GString) all = g_string_new(NULL);
    g_tree_foreach(access.spot.node->xattrs, append_name, all);
    return hand_over(names, size, all->str, all->len);
}

int backing_set_xattr(struct backing *backing, struct place place, const char *name,
                      const void *value, size_t size, int flags)
{
    ACCESS(access, backing, place, MUST_EXIST, SIM_BACKING_CHANGE, 0);
    if (access.error)
        return access.error;
    struct vnode *node = access.spot.node;
    bool exists = g_tree_lookup(node->xattrs, name);
    if (flags & (exists ? XATTR_CREATE : XATTR_REPLACE))
        return exists ? -EEXIST : -ENODATA;
    g_tree_insert(node->xattrs, g_strdup(name), g_bytes_new(value, size));
    vnode_touch(node, false);
    return 0;
}

int backing_remove_xattr(struct backing *backing, struct place place, const char *name)
{
    ACCESS(access, backing, place, MUST_EXIST, SIM_BACKING_CHANGE, 0);
    if (access.error)
        return access.error;
    if (!g_tree_remove(access.spot.node->xattrs, name))
        return -ENODATA;
    vnode_touch(access.spot.node, false);
    return 0;
}
