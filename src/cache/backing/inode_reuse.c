#include "cache/backing/inode_reuse.h"

#include <fcntl.h>

#include "base/text.h"
#include "cache/common/times.h"
#include "cache/lines/read_lines.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

void inode_reuse_note_open(struct node *node)
{
    AUTO_NODE folder = tree_parent(node, NULL);
    struct attr attr = {0};

    if (folder)
        node_get_attr(folder, &attr);
    node_lock(node);
    if (!descriptors_held(node))
        descriptors_set_folder_mtime(node, attr.mtime);
    node_unlock(node);
}

/* Whether the backing's file still has our cached last sector, as a log that has only grown
 * does. */
static bool has_our_tail(struct node *node, const char *path, uint64_t size)
{
    _Alignas(SECTOR) uint8_t ours[SECTOR];
    uint8_t theirs[SECTOR];
    AUTO_FILE file = NULL;
    uint64_t start = (size - 1) / SECTOR * SECTOR, length = size - start;

    return size == 0 || (lines_read_sector(node, start / SECTOR, ours) &&
                         backing_open(node->core->backing, path, O_RDONLY, 0, &file) == 0 &&
                         backing_read(file, theirs, length, start) == (ssize_t)length &&
                         memcmp(ours, theirs, length) == 0);
}

bool inode_was_reused(struct node *node, const struct attr *seen)
{
    node_lock(node);
    struct attr stamp = *version_stamp(node);
    struct instant folder_mtime = descriptors_folder_mtime(node);
    bool at_risk =
        descriptors_held(node) && !descriptors_have(node, READER) &&
        !descriptors_have(node, WRITER) && !entry_of(node) &&
        version_expectation(node) == EXPECT_NOTHING &&
        !(core_traits(node->core).birth_times && stamp.btime.seconds && seen->btime.seconds) &&
        !same_contents(node->core, &stamp, seen);
    node_unlock(node);

    g_autofree char *path = at_risk ? backing_path(node) : NULL;
    g_autofree char *folder = path ? path_folder(path) : NULL;
    struct attr now;
    if (!folder || backing_stat(node->core->backing, (struct place){.path = folder}, &now) ||
        instant_equal(now.mtime, folder_mtime))
        return false;
    return seen->size <= stamp.size || !has_our_tail(node, path, stamp.size);
}
