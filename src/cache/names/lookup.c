#include "cache/names/lookup.h"

#include <errno.h>

#include "cache/backing/inodes.h"
#include "cache/backing/judge.h"
#include "cache/backing/orphan.h"
#include "cache/backing/respell.h"
#include "cache/backing/revalidate.h"
#include "cache/backing/stamp.h"
#include "cache/names/freshen.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/tree/absence.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/spelling.h"
#include "cache/tree/tree.h"

/* Returns the node of a file that we know by another name already, or a new one. */
static struct node *add_child(struct node *directory, const char *name, const struct attr *seen)
{
    struct core *core = directory->core;

    if (!inode_may_have_node(core, seen))
        return tree_add(directory, name, seen, 0);

    pthread_mutex_lock(&core->alias_lock);
    struct node *node = inode_find_node((struct name){directory, name}, seen);
    if (node)
        tree_link(directory, name, node);
    else
        node = tree_add(directory, name, seen, 0);
    pthread_mutex_unlock(&core->alias_lock);
    return node;
}

static void note_missing(struct node *directory, const char *name, struct node *child,
                         bool has_dirent, uint32_t version)
{
    if (child) {
        act_on_verdict(child, VERDICT_GONE, directory, name);
    } else if (has_dirent) {
        node_unref(tree_unlink(directory, name, NULL));
        directory_drop_listing(directory);
    } else if (!stamp_too_recent_for(directory)) {
        g_autoptr(GArray) spellings = tree_other_spellings(directory, name);
        absence_note(directory, name, version, spellings, 0);
    }
}

/* Applies a stat of `name` to the child. Calls on a node use its main name, so a stat by another
 * hard link does not confirm that name, which is checked separately. */
static enum verdict observe_by(struct node *directory, const char *name, struct node *child,
                               struct stat_ticket ticket, const struct attr *seen)
{
    ticket.by_name = tree_is_main_name(child, directory, name);
    if (!ticket.by_name && !core_traits(child->core).inode_numbers)
        return inode_alias_holds(child, (struct name){directory, name}, seen) ? VERDICT_OURS
                                                                              : VERDICT_OTHER_FILE;
    enum verdict verdict = stamp_observe(child, &ticket, seen);
    if (verdict == VERDICT_OURS && !ticket.by_name)
        node_freshen(child);
    return verdict;
}

static int ask_backing(struct node *directory, const char *name, struct node **child)
{
    AUTO_NODE known = NULL;
    bool has_dirent = tree_find(directory, name, &known);
    uint32_t version = node_version(directory);
    struct stat_ticket ticket = stat_ticket_take(directory->core, known, true);
    struct attr seen;

    int error = known && node_is_undecided(known)
                    ? -EHOSTDOWN
                    : stat_in_directory(directory, name, known, &seen);
    if (error == -ENOENT)
        note_missing(directory, name, known, has_dirent, version);
    if (error)
        return error_means_gone(error) && error != -ENOENT ? node_revalidate(directory) ?: error
                                                           : error;

    enum verdict verdict =
        known ? observe_by(directory, name, known, ticket, &seen) : VERDICT_OTHER_FILE;
    if (verdict == VERDICT_OURS) {
        *child = g_steal_pointer(&known);
        return 0;
    }
    if (known)
        act_on_verdict(known, verdict, directory, name);
    *child = add_child(directory, name, &seen);
    ticket.changes = 0;
    observe_by(directory, name, *child, ticket, &seen);
    return 0;
}

/* For folder_begin_lookup(): all spellings of a name wait for one another. */
static int compare_spellings(const void *a, const void *b)
{
    return !names_are_spellings(a, b);
}

static bool has_all_names(struct node *directory, bool offline)
{
    return trust_in_listing(directory) || (offline && node_flags(directory) & NODE_COMPLETE);
}

/* Whether the cache knows that `name` does not exist. A complete listing is not enough if it has
 * other `spellings` of the name, since the backing may ignore case. */
static bool is_missing(struct node *directory, const char *name, const GArray *spellings,
                       bool is_complete, bool offline)
{
    struct absence absence;

    if (is_complete && (!spellings || (offline && !may_ignore_case(directory))))
        return true;
    if (!absence_recall(directory, name, spellings, &absence) || absence.leads_to)
        return false;
    return offline || trust_in((struct cached){CACHED_ABSENCE, .node = directory,
                                               .age = absence_age(&absence)});
}

/* Returns ASK_BACKING if the cache cannot tell. With `offline`, expired answers count too. */
static int ask_cache(struct node *directory, const char *name, bool offline, struct node **child)
{
    /* Read first: a listing that ends in between must not vouch for what was looked up before. */
    bool was_complete = has_all_names(directory, offline);
    bool has_dirent = tree_find(directory, name, child);
    g_autoptr(GArray) spellings = has_dirent ? NULL : tree_other_spellings(directory, name);
    const char *spelling = respell_from_cache(directory, name, spellings);

    if (spelling)
        tree_find(directory, spelling, child);
    if (*child && (offline || trust_in_name(directory, *child)))
        return 0;
    node_unref(g_steal_pointer(child));
    if (has_dirent || spelling)
        return ASK_BACKING;
    bool is_complete = was_complete && has_all_names(directory, offline);
    return is_missing(directory, name, spellings, is_complete, offline) ? -ENOENT : ASK_BACKING;
}

/* Asks the backing, one thread at a time for each name. With `share_answer`, a thread that had to
 * wait uses what the other thread has cached. */
static int ask_once(struct node *directory, const char *name, bool share_answer,
                    struct node **child)
{
    GSList lookup = {.data = (char *)name};
    char spelling[NAME_MAX + 1];
    bool waited = folder_begin_lookup(directory, &lookup, compare_spellings);
    int error = waited && share_answer ? ask_cache(directory, name, false, child) : ASK_BACKING;
    if (error == ASK_BACKING)
        error = respell_name(directory, name, spelling) ?: ask_backing(directory, spelling, child);
    folder_end_lookup(directory, &lookup);
    return error;
}

int name_ask_locked(struct node *directory, const char *name, struct node **child)
{
    *child = NULL;
    return ask_once(directory, name, false, child);
}

int name_ask(struct node *directory, const char *name, struct node **child)
{
    folder_lock_shared(directory);
    int error = name_ask_locked(directory, name, child);
    folder_unlock(directory);
    return error;
}

/* Revalidates the directory first. That may renew the trust in the cached answer, and it makes an
 * NFS client drop its stale names. */
int name_look_up_slowly(struct node *directory, const char *name, struct node **child)
{
    int error = node_freshen(directory) ?: ask_cache(directory, name, false, child);
    if (error == ASK_BACKING) {
        folder_lock_shared(directory);
        error = ask_once(directory, name, true, child);
        folder_unlock(directory);
    }
    if (error == -EHOSTDOWN)
        error = ask_cache(directory, name, true, child);
    return error == ASK_BACKING ? -EHOSTDOWN : error;
}

int name_look_up_cached(struct node *directory, const char *name, struct node **child)
{
    *child = NULL;
    if (directory->type != S_IFDIR)
        return -ENOTDIR;
    return strlen(name) > NAME_MAX ? -ENAMETOOLONG : ask_cache(directory, name, false, child);
}

int name_look_up(struct node *directory, const char *name, struct node **child)
{
    int error = name_look_up_cached(directory, name, child);
    return error == ASK_BACKING ? name_look_up_slowly(directory, name, child) : error;
}

int path_look_up(struct core *core, const char *path, struct node **node)
{
    g_auto(GStrv) names = g_strsplit(path, "/", 0);
    int error = 0;

    *node = node_ref(core->root);
    for (char **name = names; !error && *name; name++) {
        if (!**name || g_str_equal(*name, "."))
            continue;
        AUTO_NODE directory = g_steal_pointer(node);
        error = g_str_equal(*name, "..") ? -EINVAL : name_look_up(directory, *name, node);
    }
    return error;
}
