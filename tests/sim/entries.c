/* A simulated backing's calls on names. */
#include <stdio.h>
#include <string.h>

#include "access.h"
#include "base/text.h"

static bool is_folder(const struct vnode *node)
{
    return S_ISDIR(node->attr.mode);
}

int backing_make(struct backing *backing, const char *path, mode_t mode, dev_t rdev)
{
    ACCESS(access, backing, at_path(path), MUST_BE_FREE, SIM_BACKING_CHANGE, 0);
    if (!access.error)
        volume_create(&access.spot, mode & S_IFMT ? mode : mode | S_IFREG)->attr.rdev = rdev;
    return access.error;
}

int backing_symlink(struct backing *backing, const char *path, const char *target)
{
    ACCESS(access, backing, at_path(path), MUST_BE_FREE, SIM_BACKING_CHANGE, 0);
    if (access.error)
        return access.error;
    struct vnode *node = volume_create(&access.spot, S_IFLNK | ACCESSPERMS);
    image_write(&node->image, target, strlen(target), 0);
    vnode_sync(node);
    return 0;
}

ssize_t backing_readlink(struct backing *backing, const char *path, char *target, size_t size)
{
    ACCESS(access, backing, at_path(path), MUST_EXIST, SIM_BACKING_LOOK, 0);
    if (access.error)
        return access.error;
    const struct vnode *node = access.spot.node;
    if (!S_ISLNK(node->attr.mode))
        return -EINVAL;
    size = MIN(size, node->image.size);
    image_read(&node->image, target, size, 0);
    return (ssize_t)size;
}

int backing_link(struct backing *backing, struct place from, const char *to)
{
    ACCESS(access, backing, from, MUST_EXIST, SIM_BACKING_CHANGE, 0);
    struct spot spot;
    int error = access.error ? access.error : volume_find(backing->volume, to, &spot);
    if (error)
        return error;
    struct vnode *node = access.spot.node;
    if (spot.node)
        return -EEXIST;
    if (is_folder(node) || backing->volume->quirks & QUIRK_NO_LINKS)
        return -EPERM;
    if (node->subvolume != spot.parent->subvolume)
        return -EXDEV;
    if (!node->attr.nlink)
        return -ENOENT;
    volume_set_entry(&spot, node);
    vnode_touch(node, false);
    client_expire(backing->volume, to);
    return 0;
}

static int check_removal(const struct spot *spot, bool as_directory)
{
    if (!spot->parent)
        return -EBUSY;
    if (is_folder(spot->node) != as_directory)
        return as_directory ? -ENOTDIR : -EISDIR;
    return g_tree_nnodes(spot->node->entries) ? -ENOTEMPTY : 0;
}

int backing_remove(struct backing *backing, const char *path, bool is_directory)
{
    ACCESS(access, backing, at_path(path), MUST_EXIST, SIM_BACKING_CHANGE, 0);
    int error = access.error ? access.error : check_removal(&access.spot, is_directory);
    if (error)
        return error;
    volume_set_entry(&access.spot, NULL);
    vnode_touch(access.spot.node, false);
    return 0;
}

static int check_replacement(const struct spot *source, const struct spot *target)
{
    const struct vnode *doomed = target->node;
    bool is_kept = doomed->volume->quirks & QUIRK_KEEPS_OPEN_NAMES && doomed->opens;

    return check_removal(target, is_folder(source->node)) ?: is_kept ? -EACCES : 0;
}

static int check_rename(const struct spot *source, const struct spot *target, const char *from,
                        const char *to, unsigned flags)
{
    if (flags && flags != RENAME_NOREPLACE && flags != RENAME_EXCHANGE)
        return -EINVAL;
    if (flags == RENAME_NOREPLACE && target->node)
        return -EEXIST;
    if (flags == RENAME_EXCHANGE && !target->node)
        return -ENOENT;
    if (source->node == target->node)
        return 0;
    g_autofree char *folded_from = volume_fold(source->node->volume, from);
    g_autofree char *folded_to = volume_fold(source->node->volume, to);
    if (path_below(folded_to, folded_from))
        return -EINVAL;
    if (path_below(folded_from, folded_to))
        return flags == RENAME_EXCHANGE ? -EINVAL : -ENOTEMPTY;
    if (source->parent->subvolume != target->parent->subvolume)
        return -EXDEV;
    return target->node && !flags ? check_replacement(source, target) : 0;
}

int backing_rename(struct backing *backing, const char *from, const char *to, unsigned flags)
{
    ACCESS(access, backing, at_path(from), MUST_EXIST, SIM_BACKING_CHANGE, 0);
    const struct spot *source = &access.spot;
    struct spot target;
    int error = access.error ? access.error : volume_find(backing->volume, to, &target);
    if (!error)
        error = check_rename(source, &target, from, to, flags);
    if (error || source->node == target.node)
        return error;

    struct spot stored_source = spot_as_stored(source), stored_target = spot_as_stored(&target);
    bool respells = flags != RENAME_EXCHANGE && !(backing->volume->quirks & QUIRK_KEEPS_SPELLING);
    volume_set_entry(respells ? &target : &stored_target, source->node);
    volume_set_entry(&stored_source, flags == RENAME_EXCHANGE ? target.node : NULL);
    vnode_touch(source->node, false);
    if (target.node)
        vnode_touch(target.node, false);
    client_follow_rename(backing->volume, from, to, flags == RENAME_EXCHANGE);
    client_expire(backing->volume, to);
    return 0;
}

int backing_sync_directory(struct backing *backing, const char *path)
{
    ACCESS(access, backing, at_path(path), MUST_EXIST, SIM_DIRECTORY_SYNC, 0);
    if (!access.error && !is_folder(access.spot.node))
        return -ENOTDIR;
    if (access_syncs(&access))
        volume_sync_names(backing->volume, access.spot.node);
    return access.error;
}

int backing_sync_all(struct backing *backing)
{
    ACCESS(access, backing, at_path(""), MUST_EXIST, SIM_BACKING_SYNC, 0);
    if (!access_syncs(&access))
        return access.error;
    for (GList *item = backing->volume->nodes.head; item; item = item->next)
        vnode_sync(item->data);
    volume_sync_names(backing->volume, NULL);
    return 0;
}

struct listed {
    char *name;
    mode_t type;
};

static gboolean append_entry(void *name, void *node, void *listing)
{
    struct listed entry = {g_strdup(name), ((struct vnode *)node)->attr.mode & S_IFMT};
    g_array_append_val(listing, entry);
    return false;
}

static int copy_listing(struct backing *backing, const char *path, GArray *listing)
{
    ACCESS(access, backing, at_path(path), MUST_EXIST, SIM_BACKING_LOOK, 0);
    if (access.error)
        return access.error;
    if (!is_folder(access.spot.node))
        return -ENOTDIR;
    g_tree_foreach(access.spot.node->entries, append_entry, listing);
    return 0;
}

/* From a copy, since `visit` may call the backing. */
int backing_list(struct backing *backing, const char *path,
                 void (*visit)(void *argument, const char *name, mode_t type), void *argument)
{
    g_autoptr(GArray) listing = g_array_new(false, false, sizeof(struct listed));
    int error = copy_listing(backing, path, listing);
    for (unsigned i = 0; i < listing->len; i++) {
        struct listed *entry = &g_array_index(listing, struct listed, i);
        visit(argument, entry->name, entry->type);
        g_free(entry->name);
    }
    return error;
}
