#include "cache/names/listing.h"

#include <errno.h>

#include "base/numbers.h"
#include "base/text.h"
#include "cache/backing/orphan.h"
#include "cache/backing/revalidate.h"
#include "cache/common/invalidate.h"
#include "cache/names/freshen.h"
#include "cache/names/lookup.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/spelling.h"
#include "cache/tree/tree.h"

enum { BATCH = 64, ORPHAN_DIGITS = 16 };

struct relisting {
    struct node *directory;
    bool tell_kernel;
    GArray *cookies; /* of the names that the backing has */
};

/* NFS and FUSE keep a file that was deleted while open under such a name, until it is closed. */
static bool is_orphan_name(const char *name)
{
    const char *number = g_str_has_prefix(name, ".nfs")           ? name + strlen(".nfs")
                         : g_str_has_prefix(name, ".fuse_hidden") ? name + strlen(".fuse_hidden")
                                                                  : "";
    size_t digits = strspn(number, "0123456789abcdef");
    return digits >= ORPHAN_DIGITS && !number[digits];
}

static bool is_our_orphan(const struct core *core, const char *name)
{
    return is_orphan_name(name) && (core->open_orphans || core_is_exclusive(core));
}

static void add_if_orphan(void *names, const char *name, G_GNUC_UNUSED mode_t type)
{
    if (is_orphan_name(name))
        g_ptr_array_add(names, g_strdup(name));
}

bool directory_sweep_orphans(struct node *directory, const char *path)
{
    struct core *core = directory->core;
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    struct listed_name first;
    bool swept = false;

    if (!core_is_exclusive(core) || !(node_flags(directory) & NODE_COMPLETE) ||
        tree_list(directory, 0, &first, 1))
        return false;
    backing_list(core->backing, path, add_if_orphan, names);
    for (guint index = 0; index < names->len; index++) {
        g_autofree char *orphan = path_join(path, names->pdata[index]);
        swept |= backing_remove(core->backing, orphan, false) == 0;
    }
    return swept;
}

static void note_name(void *argument, const char *name, mode_t type)
{
    struct relisting *relisting = argument;
    struct node *directory = relisting->directory;

    if (strlen(name) > NAME_MAX || is_our_orphan(directory->core, name))
        return;
    uint64_t cookie = name_cookie(directory->core->cache, name);
    g_array_append_val(relisting->cookies, cookie);
    if (tree_note_name(directory, name, type) && relisting->tell_kernel)
        invalidate_kernel(directory->core, INVALIDATE_NAME, directory->id, name);
}

/* Looks up the other spellings of `name` that the backing has listed. If one is the same entry, the
 * lookup moves the node of `name` to that spelling. */
static void ask_for_listed_spellings(const struct relisting *relisting, const char *name)
{
    g_autoptr(GArray) spellings = tree_other_spellings(relisting->directory, name);

    for (guint index = 0; spellings && index < spellings->len; index++) {
        const struct listed_name *other = &g_array_index(spellings, struct listed_name, index);
        AUTO_NODE found = NULL;
        if (g_array_binary_search(relisting->cookies, &other->cookie, compare_numbers, NULL))
            name_ask_locked(relisting->directory, other->name, &found);
    }
}

/* Drops a dirent that the backing did not list. A listing that races with a change may skip a name,
 * so a node that is in use is looked up first. */
static void drop_name(const struct relisting *relisting, const char *name)
{
    struct node *directory = relisting->directory;
    AUTO_NODE child = NULL;

    ask_for_listed_spellings(relisting, name);
    if (!tree_find(directory, name, &child))
        return;
    if (child) {
        node_lock(child);
        bool in_use = descriptors_opens(child) || entry_of(child) || child->type == S_IFDIR;
        node_unlock(child);
        AUTO_NODE found = NULL;
        if (in_use && name_ask_locked(directory, name, &found) != -ENOENT)
            return;
    }
    AUTO_NODE unlinked = tree_unlink(directory, name, child);
    if (unlinked)
        node_name_lost(unlinked, false);
    invalidate_kernel(directory->core, INVALIDATE_NAME, directory->id, name);
}

/* Looks a listed name up again if its node has hard links. The listing shows that the name exists,
 * but not that it still leads to the same file. */
static void check_shared_name(struct node *directory, const struct listed_name *listed)
{
    AUTO_NODE child = tree_follow(directory, listed);
    AUTO_NODE found = NULL;

    if (child && node_flags(child) & NODE_ALIASED)
        name_ask_locked(directory, listed->name, &found);
}

static void drop_unlisted_names(const struct relisting *relisting)
{
    g_autofree struct listed_name *names = g_new(struct listed_name, BATCH);
    size_t count = BATCH;

    g_array_sort(relisting->cookies, compare_numbers);
    for (uint64_t after = 0; count == BATCH; after = names[BATCH - 1].cookie) {
        count = tree_list(relisting->directory, after, names, BATCH);
        for (size_t index = 0; index < count; index++)
            if (!g_array_binary_search(relisting->cookies, &names[index].cookie, compare_numbers,
                                       NULL))
                drop_name(relisting, names[index].name);
            else
                check_shared_name(relisting->directory, &names[index]);
        if (count < BATCH)
            break;
    }
}

static int list_backing(struct relisting *relisting)
{
    AUTO_HOLD hold = {0};
    return path_hold(&hold, relisting->directory, "")
               ?: backing_list(relisting->directory->core->backing, hold.path, note_name,
                               relisting);
}

/* Whether an unchanged stamp will prove an unchanged listing. It will not if the stamp is so recent
 * that a second change could get the same times, or if the backing lacks `folder_times`. */
static bool stamp_vouches_for_listing(struct node *directory)
{
    struct core *core = directory->core;

    return (core_is_exclusive(core) || core_traits(core).folder_times) &&
           !stamp_too_recent_for(directory) && !stamp_is_owed(directory);
}

/* Lists the backing, and updates the dirents. If no stamp vouches for the listing, it is trusted
 * for `ttl`. */
static int relist_locked(struct node *directory, bool tell_kernel)
{
    g_autoptr(GArray) cookies = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    struct relisting relisting = {directory, tell_kernel, cookies};
    bool stamp_vouches = stamp_vouches_for_listing(directory);
    uint32_t version = node_version(directory);
    int64_t started = clock_now();

    tree_verify_listing(directory);
    int error = list_backing(&relisting);
    if (error)
        return error_means_gone(error) ? node_revalidate(directory) ?: error : error;
    drop_unlisted_names(&relisting);

    node_lock(directory);
    version_change_flags(
        directory, NODE_COMPLETE | (version_has(directory, NODE_COMPLETE) ? NODE_PAGES_STALE : 0),
        0);
    if (version == version_row(directory)->version && stamp_vouches)
        version_set_listed(directory);
    else if (version == version_row(directory)->version)
        folder_hold_listing(directory, started, directory->core->settings.ttl);
    node_unlock(directory);
    node_save(directory);
    return 0;
}

static int relist(struct node *directory, bool by_force)
{
    folder_lock_shared(directory);
    node_lock_backing(directory);
    int error = by_force || !trust_in_listing(directory) ? relist_locked(directory, by_force) : 0;
    node_unlock_backing(directory);
    folder_unlock(directory);
    return error;
}

int directory_list(struct node *directory)
{
    if (trust_in_listing(directory))
        return 0;
    int error = node_freshen(directory) ?: relist(directory, false);
    return error == -EHOSTDOWN && node_flags(directory) & NODE_COMPLETE ? 0 : error;
}

int directory_relist(struct node *directory)
{
    return relist(directory, true);
}
