#include "cache/recovery/place.h"

#include "base/text.h"
#include "cache/backing/orphan.h"
#include "cache/backing/respell.h"
#include "cache/common/invalidate.h"
#include "cache/ledger/entries.h"
#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

/* Drops the dirents that spell `name` in another case, since the name table and the ledger may
 * spell one file differently. If such a dirent was another file, the next listing brings it back.
 * Those with ledger entries stay, and so do hard links, which might not be recognised again. */
static void forget_other_spellings(struct node *directory, const char *name)
{
    g_autoptr(GArray) spellings = tree_other_spellings(directory, name);
    g_autofree char *folder = backing_path(directory);

    for (guint index = 0; folder && spellings && index < spellings->len; index++) {
        const char *other = g_array_index(spellings, struct listed_name, index).name;
        g_autofree char *path = path_join(folder, other);
        g_autoptr(GArray) in_use = entries_below(directory->core, path);
        AUTO_NODE node = NULL;
        tree_find(directory, other, &node);
        bool stays = in_use->len || (node && node_flags(node) & NODE_ALIASED);
        AUTO_NODE forgotten = stays ? NULL : tree_unlink(directory, other, NULL);
        if (forgotten)
            node_name_lost(forgotten, false);
    }
}

/* Returns a reference to the node that `name` leads to, if it is of this `type`. Otherwise frees
 * the name for the caller's use, and returns NULL; a `type` of 0 always does. */
static struct node *keep_if_of_type(struct node *directory, const char *name, mode_t type)
{
    struct node *child;

    tree_find(directory, name, &child);
    if (child && child->type == type)
        return child;
    directory_drop_listing(directory);
    if (!child && may_ignore_case(directory))
        forget_other_spellings(directory, name);
    if (child) {
        node_unref(tree_unlink(directory, name, child));
        node_name_lost(child, false);
        node_unref(child);
    }
    return NULL;
}

/* The node's old name may still exist on the backing, so its parent's listing is dropped. */
struct node *recovery_unplace(struct core *core, uint64_t id, const struct attr *attr)
{
    AUTO_NODE known = node_get(core, id);
    AUTO_NODE parent = known ? tree_parent(known, NULL) : NULL;

    if (parent)
        directory_drop_listing(parent);
    return tree_reclaim(core, id, attr);
}

void recovery_place(struct node *node)
{
    entry_lock(node);
    g_auto(GStrv) names = g_strsplit(entry_of(node)->path, "/", 0);
    struct attr placeholder =
        placeholder_directory(version_stamp(node)->uid, version_stamp(node)->gid);
    entry_unlock(node);

    AUTO_NODE directory = node_ref(node->core->root);
    char **name = names;
    for (; *name && name[1]; name++) {
        AUTO_NODE parent = directory;
        directory = keep_if_of_type(parent, *name, S_IFDIR)
                        ?: tree_add(parent, *name, &placeholder, NODE_UNKNOWN);
    }
    if (!*name)
        return;
    keep_if_of_type(directory, *name, 0);
    tree_link(directory, *name, node);
    node_change_flags(node, NODE_NAME_UNSYNCED, 0);
    node_expire(node);
    invalidate_kernel(node->core, INVALIDATE_NAME, directory->id, *name);
}
