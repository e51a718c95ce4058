#include "cache/backing/respell.h"

#include <errno.h>

#include "base/text.h"
#include "cache/backing/revalidate.h"
#include "cache/class/marks.h"
#include "cache/class/reclassify.h"
#include "cache/common/invalidate.h"
#include "cache/common/times.h"
#include "cache/node/node.h"
#include "cache/tree/absence.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/spelling.h"
#include "cache/tree/tree.h"

static const struct listed_name *spelling_at(const GArray *spellings, guint index)
{
    return &g_array_index(spellings, struct listed_name, index);
}

bool may_ignore_case(struct node *directory)
{
    return core_traits(directory->core).name_case != CASE_COUNTS ||
           node_flags(directory) & NODE_IGNORES_CASE;
}

static bool are_one_by_traits(const struct node *directory, const char *a, const char *b)
{
    return core_traits(directory->core).name_case == CASE_IGNORED && g_ascii_strcasecmp(a, b) == 0;
}

const char *respell_from_cache(struct node *directory, const char *name, const GArray *spellings)
{
    struct absence absence;

    if (!spellings)
        return NULL;
    bool noted = absence_recall(directory, name, spellings, &absence);
    for (guint index = 0; index < spellings->len; index++) {
        const struct listed_name *other = spelling_at(spellings, index);
        if (are_one_by_traits(directory, name, other->name) ||
            (noted && absence.leads_to == other->id))
            return other->name;
    }
    return NULL;
}

char *respell_path(struct core *core, const char *path)
{
    g_auto(GStrv) names = g_strsplit(path, "/", 0);
    AUTO_NODE node = node_ref(core->root);

    for (char **name = names; node && *name; name++) {
        AUTO_NODE directory = g_steal_pointer(&node);
        if (strlen(*name) > NAME_MAX || tree_find(directory, *name, &node))
            continue;
        g_autoptr(GArray) spellings = tree_other_spellings(directory, *name);
        const char *known = respell_from_cache(directory, *name, spellings);
        if (!known)
            break;
        g_free(*name);
        *name = g_strdup(known);
        tree_find(directory, known, &node);
    }
    return g_strjoinv("/", names);
}

/* ---- Giving a dirent the backing's spelling ---- */

static char *moved_path(const char *path, const char *from, const char *to)
{
    const char *rest = *path ? path_below(path, from) : NULL;
    return rest ? path_join(to, rest) : g_strdup(path);
}

/* Rewrites the paths in ledger entries. Both spellings lead to the files, so no name intent is
 * needed. One hold of the meta lock puts all the changes into one commit. */
static void respell_entries(struct core *core, const char *from, const char *to)
{
    struct meta *meta = core->cache->meta;
    GHashTableIter iterator;
    struct entry *entry;

    meta_lock(meta);
    LEDGER_FOR_EACH (&meta->ledger, iterator, entry) {
        if (entry->state.core != core->id ||
            (!path_below(entry->path, from) && entry->state.step == STEP_NONE))
            continue;
        g_autofree char *path = moved_path(entry->path, from, to);
        g_autofree char *witness = moved_path(entry->witness, from, to);
        g_autofree char *next_path = moved_path(entry->next_path, from, to);
        entry_set_paths(entry, path, witness, next_path);
        meta_entry_changed(meta, entry);
    }
    meta_unlock(meta);
}

static int respell_dirent(struct node *directory, const char *from, const char *to)
{
    AUTO_NODE node = NULL;
    AUTO_HOLD hold = {0};

    tree_find(directory, from, &node);
    struct node *moving = node && tree_is_main_name(node, directory, from) ? node : NULL;
    int error = path_hold_for_change(&hold, (struct path_request){directory, from, moving},
                                     (struct path_request){directory, to, NULL});
    if (error)
        return error;
    tree_rename((struct name){directory, from}, (struct name){directory, to}, false);
    respell_entries(directory->core, hold.path, hold.other_path);
    g_autofree char *old_path = g_strdup(hold.path);
    g_autofree char *new_path = g_strdup(hold.other_path);
    path_release(&hold);

    if (directory->core->classing.has_marks)
        marks_follow(directory->core, old_path, new_path, true);
    if (node && directory->core->classing.has_rules)
        reclassify(node, false);
    node_change_flags(directory, NODE_PAGES_STALE, 0);
    return 0;
}

/* ---- Asking the backing ---- */

static int stat_name(struct node *directory, const char *name, struct attr *seen)
{
    return stat_in_directory(directory, name, NULL, seen);
}

struct entries {
    const char *name;
    GPtrArray *spellings; /* of that name, itself included, that the backing lists */
};

static void add_if_spelling(void *argument, const char *name, G_GNUC_UNUSED mode_t type)
{
    const struct entries *entries = argument;

    if (strlen(name) <= NAME_MAX && names_are_spellings(name, entries->name))
        g_ptr_array_add(entries->spellings, g_strdup(name));
}

static int list_spellings(struct node *directory, struct entries *entries)
{
    AUTO_HOLD hold = {0};
    return path_hold(&hold, directory, "")
               ?: backing_list(directory->core->backing, hold.path, add_if_spelling, entries);
}

static bool is_listed(const struct entries *entries, const char *name)
{
    return g_ptr_array_find_with_equal_func(entries->spellings, name, g_str_equal, NULL);
}

static bool look_alike(const struct core *core, const struct attr *a, const struct attr *b)
{
    return core_traits(core).inode_numbers ? a->ino == b->ino && a->dev == b->dev
                                           : same_version(core, a, b);
}

/* Returns the listed spelling that `name`, whose stat is `seen`, leads to; or NULL. */
static const char *listed_spelling_of(struct node *directory, const struct entries *entries,
                                      const char *name, const struct attr *seen)
{
    struct attr other;

    if (is_listed(entries, name))
        return name;
    for (guint index = 0; index < entries->spellings->len; index++) {
        const char *listed = entries->spellings->pdata[index];
        if (entries->spellings->len == 1 ||
            (!stat_name(directory, listed, &other) && look_alike(directory->core, seen, &other)))
            return listed;
    }
    return NULL;
}

/* The first of the other spellings that looks like what is `seen`, or NULL. */
static const char *find_look_alike(struct node *directory, const GArray *spellings,
                                   const struct attr *seen)
{
    struct attr other;

    for (guint index = 0; index < spellings->len; index++) {
        const char *name = spelling_at(spellings, index)->name;
        if (!stat_name(directory, name, &other) && look_alike(directory->core, seen, &other))
            return name;
    }
    return NULL;
}

static bool has_node(struct node *directory, const char *name)
{
    AUTO_NODE node = NULL;

    tree_find(directory, name, &node);
    return node != NULL;
}

/* If we have a dirent under another spelling of the entry `listed`, renames it to `listed`. */
static int adopt_listed_spelling(struct node *directory, const struct entries *entries,
                                 const GArray *spellings, const char *listed)
{
    struct attr seen;

    for (guint index = 0; index < spellings->len && !has_node(directory, listed); index++) {
        const char *ours = spelling_at(spellings, index)->name;
        int error = is_listed(entries, ours) ? -ENOENT : stat_name(directory, ours, &seen);
        if (!error && g_strcmp0(listed_spelling_of(directory, entries, ours, &seen), listed) == 0)
            error = respell_dirent(directory, ours, listed);
        if (error && error != -ENOENT)
            return error;
    }
    return 0;
}

/* Flags the directory as ignoring case. The first time, the kernel has to forget `spelling`, which
 * it was allowed to cache on the assumption that an entry has only one. */
static void note_ignored_case(struct node *directory, const char *spelling)
{
    if (!may_ignore_case(directory))
        invalidate_kernel(directory->core, INVALIDATE_NAME, directory->id, spelling);
    node_change_flags(directory, NODE_IGNORES_CASE, 0);
}

static void note_spelling(struct node *directory, const char *name, const char *spelling,
                          uint32_t version)
{
    note_ignored_case(directory, spelling);
    if (g_str_equal(name, spelling))
        return;
    tree_note_name(directory, spelling, 0);
    g_autoptr(GArray) spellings = tree_other_spellings(directory, name);
    for (guint index = 0; spellings && index < spellings->len; index++)
        if (g_str_equal(spelling_at(spellings, index)->name, spelling))
            absence_note(directory, name, version, spellings, spelling_at(spellings, index)->id);
}

/* Revalidates the other spellings that date from an earlier mount. They may be gone too, and must
 * not be taken for a file that is created later. */
static void check_old_spellings(struct node *directory, const GArray *spellings)
{
    for (guint index = 0; index < spellings->len; index++) {
        AUTO_NODE node = NULL;
        tree_find(directory, spelling_at(spellings, index)->name, &node);
        if (!node)
            continue;
        node_lock(node);
        bool is_old = !version_checked_at(node);
        node_unlock(node);
        if (is_old)
            node_revalidate(node);
    }
}

/* Finds out whether `name` is one entry with any of the other `spellings`. Different inode numbers
 * prove two files. Equal ones may be hard links, which only a listing tells from spellings; if the
 * directory may not be listed, they are taken for spellings. */
static int ask_backing(struct node *directory, const char *name, const GArray *spellings,
                       char *spelling)
{
    g_autoptr(GPtrArray) listed = g_ptr_array_new_with_free_func(g_free);
    struct entries entries = {name, listed};
    uint32_t version = node_version(directory);
    struct attr seen;

    int error = stat_name(directory, name, &seen);
    if (error == -ENOENT && may_ignore_case(directory))
        check_old_spellings(directory, spellings);
    if (error)
        return error_means_gone(error) ? 0 : error;
    const char *alike = find_look_alike(directory, spellings, &seen);
    if (!alike && core_traits(directory->core).inode_numbers)
        return 0;
    error = list_spellings(directory, &entries);
    if (error && error != -EACCES)
        return error;
    const char *entry = error ? alike : listed_spelling_of(directory, &entries, name, &seen);
    if (!entry)
        return 0;
    g_strlcpy(spelling, entry, NAME_MAX + 1);
    error = error ? 0 : adopt_listed_spelling(directory, &entries, spellings, spelling);
    if (!error && (entry != name || has_node(directory, name)))
        note_spelling(directory, name, spelling, version);
    return error;
}

/* `name` comes from a listing, and has no node; another spelling of it may have one. */
static int find_misspelt_node(struct node *directory, const char *name, const GArray *spellings,
                              char *spelling)
{
    for (guint index = 0; index < spellings->len; index++) {
        const char *ours = spelling_at(spellings, index)->name;
        if (!has_node(directory, ours))
            continue;
        return are_one_by_traits(directory, name, ours)
                   ? respell_dirent(directory, ours, name)
                   : ask_backing(directory, name, spellings, spelling);
    }
    return 0;
}

int respell_name(struct node *directory, const char *name, char *spelling)
{
    AUTO_NODE node = NULL;

    g_strlcpy(spelling, name, NAME_MAX + 1);
    bool has_dirent = tree_find(directory, name, &node);
    g_autoptr(GArray) spellings = node ? NULL : tree_other_spellings(directory, name);
    if (!spellings)
        return 0;
    if (has_dirent)
        return find_misspelt_node(directory, name, spellings, spelling);
    const char *known = respell_from_cache(directory, name, spellings);
    return known ? respell_name(directory, known, spelling)
                 : ask_backing(directory, name, spellings, spelling);
}
