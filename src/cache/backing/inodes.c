#include "cache/backing/inodes.h"

#include <errno.h>

#include "base/text.h"
#include "cache/backing/revalidate.h"
#include "cache/common/times.h"
#include "cache/ledger/entries.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

/* The top folder of every btrfs subvolume and snapshot has this number, and a link count of 1. */
enum { SUBVOLUME_INODE = 256 };

/* stat_below() and stat_node() take no path hold, because the caller may have one already. A
 * concurrent rename makes them fail. */
static int stat_below(struct node *node, const char *name, struct attr *seen)
{
    g_autofree char *own = backing_path(node);
    g_autofree char *path = own ? path_join(own, name) : NULL;

    return path ? stat_past_client_cache(node->core, path, seen) : -ESTALE;
}

static int stat_node(struct node *node, struct attr *seen)
{
    AUTO_FILE file = NULL;

    int error = stat_below(node, "", seen);
    if (error == -ESTALE && (file = descriptors_any(node)))
        error = backing_stat(node->core->backing, (struct place){.file = file}, seen);
    return error;
}

/* Under the node's lock. Whether the stamp's device number is current. Device numbers change each
 * time that a filesystem is mounted. */
static bool knows_device(const struct node *node)
{
    return version_checked_at(node) > node->core->reconnected_at;
}

/* ---- Snapshots behind a server ---- */

struct ancestor {
    uint64_t id, ino;
    uint64_t dev; /* 0 if it may be that of an earlier mount */
    bool tops_subvolume;
};

static struct ancestor describe_folder(struct node *directory)
{
    node_lock(directory);
    struct attr stamp = *version_stamp(directory);
    bool unknown = version_has(directory, NODE_UNKNOWN), current = knows_device(directory);
    node_unlock(directory);

    if (unknown)
        current = stat_below(directory, "", &stamp) == 0;
    return (struct ancestor){directory->id, stamp.ino, current ? stamp.dev : 0,
                             stamp.ino == SUBVOLUME_INODE && stamp.nlink == 1};
}

/* Returns an array of struct ancestor, from the root down to `directory`. */
static GArray *folders_down_to(struct node *directory)
{
    GArray *folders = g_array_new(FALSE, FALSE, sizeof(struct ancestor));

    for (struct node *at = node_ref(directory); at;) {
        AUTO_NODE child = at;
        struct ancestor folder = describe_folder(child);
        g_array_prepend_val(folders, folder);
        at = tree_parent(child, NULL);
    }
    return folders;
}

static const struct ancestor *folder_at(const GArray *folders, guint index)
{
    return &g_array_index(folders, struct ancestor, index);
}

static bool repeats_one_of(const struct ancestor *folder, const GArray *folders)
{
    for (guint index = 0; index < folders->len; index++) {
        const struct ancestor *other = folder_at(folders, index);
        if (other->id != folder->id && other->ino == folder->ino &&
            (other->dev == folder->dev || !other->dev || !folder->dev))
            return true;
    }
    return false;
}

/* Whether a `chain` of ancestors enters another volume after it has parted from the `other` chain.
 * Directories have no hard links, so if two share an inode number, one is in a snapshot. */
static bool branches_into_volume(const GArray *chain, const GArray *other)
{
    for (guint index = 0; index < chain->len; index++) {
        const struct ancestor *folder = folder_at(chain, index);
        bool shared = index < other->len && folder_at(other, index)->id == folder->id;
        if (!shared && (folder->tops_subvolume || repeats_one_of(folder, chain) ||
                        repeats_one_of(folder, other)))
            return true;
    }
    return false;
}

/* Whether `candidate` is in another volume than `directory`. Hard links cannot cross volumes. */
static bool is_in_other_volume(struct node *candidate, struct node *directory)
{
    AUTO_NODE other = tree_parent(candidate, NULL);

    if (core_traits(candidate->core).inode_numbers != INODES_MAY_REPEAT || !other || !directory ||
        other == directory)
        return false;
    g_autoptr(GArray) our_chain = folders_down_to(directory);
    g_autoptr(GArray) other_chain = folders_down_to(other);
    return branches_into_volume(our_chain, other_chain) ||
           branches_into_volume(other_chain, our_chain);
}

/* ---- Finding a file's node ---- */

static bool is_same_inode(const struct attr *a, const struct attr *b)
{
    return a->ino == b->ino && a->dev == b->dev && (a->mode & S_IFMT) == (b->mode & S_IFMT);
}

/* Whether the cached attributes already show that `candidate` is not the file `seen`. */
static bool is_plainly_other(struct node *candidate, struct node *directory,
                             const struct attr *seen)
{
    node_lock(candidate);
    const struct attr *stamp = version_stamp(candidate);
    bool other = descriptors_superseded(candidate) || stamp->ino != seen->ino ||
                 (knows_device(candidate) && stamp->dev != seen->dev);
    node_unlock(candidate);
    return other || is_in_other_volume(candidate, directory);
}

/* Stats both files again. They are two files if they differ although the one at `name` has not
 * changed since `seen`. A failed stat counts as a difference too. */
static bool differs_at_rest(struct node *candidate, struct name name, const struct attr *seen)
{
    struct core *core = candidate->core;
    struct attr theirs, ours;

    if (stat_node(candidate, &theirs) || stat_below(name.directory, name.text, &ours))
        return true;
    return !same_version(core, &theirs, &ours) && same_version(core, &ours, seen);
}

/* Whether `candidate` is the file `seen` at `name`. Its inode number may have been reused, or date
 * from an earlier mount, so a candidate that does not plainly match is revalidated first. */
static bool is_same_file(struct node *candidate, struct name name, const struct attr *seen)
{
    struct core *core = candidate->core;

    if (is_plainly_other(candidate, name.directory, seen))
        return false;
    for (bool checked = false;; checked = true) {
        node_lock(candidate);
        struct attr stamp = *version_stamp(candidate);
        bool same_inode = is_same_inode(&stamp, seen) && !descriptors_superseded(candidate);
        bool is_held = naming_is_nameless(candidate) &&
                       (descriptors_have(candidate, READER) || descriptors_have(candidate, WRITER));
        bool is_current = naming_is_nameless(candidate) ? descriptors_opens(candidate)
                                                        : checked || knows_device(candidate);
        node_unlock(candidate);

        if (same_inode && is_current && same_version(core, &stamp, seen))
            return true;
        if (checked || (same_inode && is_held))
            return same_inode && (core_traits(core).inode_numbers == INODES_UNIQUE ||
                                  !differs_at_rest(candidate, name, seen));
        if (node_revalidate(candidate))
            return false;
    }
}

/* The ids of nodes with this inode number. The inode index may lack a file that had one name when
 * we last looked, so the ledger is searched too. Its files come first, so that dirty data is
 * found. */
static GArray *candidates_for(struct core *core, uint64_t ino, bool search_ledger)
{
    g_autoptr(GArray) indexed = tree_find_inode(core, ino);
    GArray *ids =
        search_ledger ? entries_find_inode(core, ino) : g_array_new(FALSE, FALSE, sizeof(uint64_t));

    return g_array_append_vals(ids, indexed->data, indexed->len);
}

/* Whether we have removed the node's only known name, while a program still has it open and it may
 * have other names. */
static bool outlives_its_name(struct node *node)
{
    node_lock(node);
    bool outlives =
        naming_is_nameless(node) && descriptors_open_orphan(node) && !naming_is_deleted(node);
    node_unlock(node);
    return outlives;
}

bool inode_may_have_node(const struct core *core, const struct attr *seen)
{
    return !S_ISDIR(seen->mode) && (seen->nlink > 1 || core->open_orphans) &&
           core_traits(core).inode_numbers;
}

struct node *inode_find_node(struct name name, const struct attr *seen)
{
    bool is_shared = seen->nlink > 1;
    struct core *core = name.directory->core;
    g_autoptr(GArray) ids = candidates_for(core, seen->ino, is_shared);

    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE candidate = node_get(core, g_array_index(ids, uint64_t, index));
        if (candidate && (is_shared || outlives_its_name(candidate)) &&
            is_same_file(candidate, name, seen))
            return g_steal_pointer(&candidate);
    }
    return NULL;
}

static bool is_twin(struct node *candidate, struct node *node, const struct attr *seen)
{
    AUTO_NODE directory = tree_parent(node, NULL);
    struct attr theirs;

    return !is_plainly_other(candidate, directory, seen) && stat_node(candidate, &theirs) == 0 &&
           is_same_inode(&theirs, seen) && same_version(node->core, &theirs, seen);
}

/* Twins arise in two ways. A file gets a second name without our knowing, and is looked up by that
 * name first; or an old row passes for another file that has taken over its inode number. */
bool inode_has_twin(struct node *node, const struct attr *seen)
{
    if (node->type != S_IFREG || seen->nlink < 2 || !core_traits(node->core).inode_numbers)
        return false;
    node_lock(node);
    bool may_be_replaced =
        (version_stamp(node)->nlink == 1 || version_expectation(node) == EXPECT_NOTHING) &&
        !entry_of(node) && !descriptors_held(node) && !version_is_changing(node);
    bool is_first_check = !version_checked_at(node);
    node_unlock(node);

    g_autoptr(GArray) ids =
        may_be_replaced ? candidates_for(node->core, seen->ino, is_first_check) : NULL;
    for (guint index = 0; ids && index < ids->len; index++) {
        AUTO_NODE candidate = node_get(node->core, g_array_index(ids, uint64_t, index));
        if (candidate && candidate != node && is_twin(candidate, node, seen))
            return true;
    }
    return false;
}

static bool matches_stamp(struct node *node, const struct attr *seen)
{
    node_lock(node);
    bool being_changed = version_is_changing(node) || version_expectation(node) > EXPECT_CTIME;
    bool matches = node->type == (seen->mode & S_IFMT) &&
                   (being_changed || same_contents(node->core, version_stamp(node), seen));
    node_unlock(node);
    return matches;
}

bool inode_alias_holds(struct node *node, struct name alias, const struct attr *seen)
{
    struct attr fresh;

    if (node_revalidate(node) == -ESTALE)
        return false;
    return matches_stamp(node, seen) ||
           (stat_below(alias.directory, alias.text, &fresh) == 0 && matches_stamp(node, &fresh));
}
