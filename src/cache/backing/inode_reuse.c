/*
 * A file that is deleted and made anew often gets its old inode number, and then looks changed in
 * place. That matters while it is open here with no descriptor on the backing, since its readers
 * would go on into the other file. Its folder tells: a change in place leaves that alone.
 */
#include <fcntl.h>

#include "base/text.h"
#include "cache/backing/open.h"
#include "cache/backing/stamp.h"
#include "cache/engine/engine.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

void inode_reuse_note_open(struct node *node)
{
    AUTO_NODE folder = tree_parent(node, NULL);
    struct attr attr = {0};

    if (folder)
        node_get_attr(folder, &attr);
    node_lock(node);
    if (node->opens == node->opening)
        node->folder_mtime = attr.mtime;
    node_unlock(node);
}

/* A log that is being followed has only grown, and still holds what we have of its end. */
static bool has_our_tail(struct node *node, const char *path, uint64_t size)
{
    _Alignas(SECTOR) uint8_t ours[SECTOR];
    uint8_t theirs[SECTOR];
    AUTO_FILE file = NULL;
    uint64_t start = (size - 1) / SECTOR * SECTOR, length = size - start;

    return size == 0 || (read_sector(node, start / SECTOR, ours, false) == 0 &&
                         backing_open(node->core->backing, path, O_RDONLY, 0, &file) == 0 &&
                         backing_read(file, theirs, length, start) == (ssize_t)length &&
                         memcmp(ours, theirs, length) == 0);
}

bool inode_was_reused(struct node *node, const struct attr *seen)
{
    node_lock(node);
    struct attr stamp = node->row.stamp;
    struct instant folder_mtime = node->folder_mtime;
    bool at_risk =
        node->opens > node->opening && !node->reader && !node->writer && !node->entry &&
        node->expect == EXPECT_NOTHING &&
        !(core_traits(node->core).birth_times && stamp.btime.seconds && seen->btime.seconds) &&
        !same_contents(node->core, &stamp, seen);
    node_unlock(node);

    g_autofree char *path = at_risk ? visible_path(node) : NULL;
    g_autofree char *folder = path ? path_folder(path) : NULL;
    struct attr now;
    if (!folder || backing_stat(node->core->backing, (struct place){.path = folder}, &now) ||
        instant_equal(now.mtime, folder_mtime))
        return false;
    return seen->size <= stamp.size || !has_our_tail(node, path, stamp.size);
}
