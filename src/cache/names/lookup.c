/* What a name leads to: from the name cache while that is trusted, or else from the backing. */
#include <errno.h>

#include "cache/backing/inodes.h"
#include "cache/backing/respell.h"
#include "cache/backing/stamp.h"
#include "cache/tree/absence.h"
#include "fs/fs.h"
#include "fs/prefetch/neighbours.h"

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

static void note_missing(struct node *directory, const char *name, struct node *child, bool listed,
                         uint32_t version)
{
    if (child) {
        stamp_enforce(child, VERDICT_GONE, directory, name);
    } else if (listed) {
        node_unref(tree_unlink(directory, name, NULL));
        node_unlist(directory);
    } else if (!stamp_unsettled_for(directory)) {
        g_autoptr(GArray) spellings = tree_other_spellings(directory, name);
        absence_note(directory, name, version, spellings, 0);
    }
}

/* Calls on a node go by its main name, for which a stat by another name does not vouch. */
static enum verdict observe_by(struct node *directory, const char *name, struct node *child,
                               struct probe probe, const struct attr *seen)
{
    probe.by_name = tree_is_main_name(child, directory, name);
    if (!probe.by_name && !core_traits(child->core).inode_numbers)
        return inode_alias_holds(child, (struct name){directory, name}, seen) ? VERDICT_OURS
                                                                              : VERDICT_OTHER_FILE;
    enum verdict verdict = stamp_observe(child, &probe, seen);
    if (verdict == VERDICT_OURS && !probe.by_name)
        node_freshen(child);
    return verdict;
}

static int ask_backing(struct node *directory, const char *name, struct node **child)
{
    AUTO_NODE known = NULL;
    bool listed = tree_find(directory, name, &known);
    uint32_t version = node_version(directory);
    struct probe probe = probe_begin(directory->core, known, true);
    struct attr seen;

    int error = known && node_is_undecided(known)
                    ? -EHOSTDOWN
                    : stat_in_directory(directory, name, known, &seen);
    if (error == -ENOENT)
        note_missing(directory, name, known, listed, version);
    if (error)
        return error_means_gone(error) && error != -ENOENT ? node_revalidate(directory) ?: error
                                                           : error;

    enum verdict verdict =
        known ? observe_by(directory, name, known, probe, &seen) : VERDICT_OTHER_FILE;
    if (verdict == VERDICT_OURS) {
        *child = g_steal_pointer(&known);
        return 0;
    }
    if (known)
        stamp_enforce(known, verdict, directory, name);
    *child = add_child(directory, name, &seen);
    probe.changes = 0;
    observe_by(directory, name, *child, probe, &seen);
    return 0;
}

static int compare_spellings(const void *a, const void *b)
{
    return !names_are_spellings(a, b);
}

/* One thread at a time asks about a name, in whichever spelling. Returns true if another had to be
 * waited for. */
static bool begin_asking(struct node *directory, GSList *ticket)
{
    bool waited = false;

    node_lock(directory);
    for (; g_slist_find_custom(directory->asking, ticket->data, compare_spellings); waited = true)
        pthread_cond_wait(&directory->wakeup, &directory->lock);
    ticket->next = directory->asking;
    directory->asking = ticket;
    node_unlock(directory);
    return waited;
}

static void end_asking(struct node *directory, GSList *ticket)
{
    node_lock(directory);
    directory->asking = g_slist_remove_link(directory->asking, ticket);
    pthread_cond_broadcast(&directory->wakeup);
    node_unlock(directory);
}

static bool has_all_names(struct node *directory, bool offline)
{
    return trust_in_listing(directory) || (offline && node_flags(directory) & NODE_COMPLETE);
}

/* A listing does not say whether the backing takes a name for one of its other `spellings`. */
static bool is_missing(struct node *directory, const char *name, const GArray *spellings,
                       bool is_complete, bool offline)
{
    struct absence absence;

    if (is_complete && (!spellings || (offline && !may_ignore_case(directory))))
        return true;
    return (offline || trust_in_attributes(directory)) &&
           absence_recall(directory, name, spellings, &absence) && !absence.leads_to &&
           (offline || is_absence_trusted(directory, absence_age(&absence)));
}

/* -EHOSTDOWN if only the backing can tell. With `offline`, nothing is too old. */
static int ask_cache(struct node *directory, const char *name, bool offline, struct node **child)
{
    /* Read first: a listing that ends in between must not vouch for what was looked up before. */
    bool was_complete = has_all_names(directory, offline);
    bool listed = tree_find(directory, name, child);
    g_autoptr(GArray) spellings = listed ? NULL : tree_other_spellings(directory, name);
    const char *spelling = respell_from_cache(directory, name, spellings);

    if (spelling)
        tree_find(directory, spelling, child);
    if (*child && (offline || trust_in_name(directory, *child)))
        return 0;
    node_unref(g_steal_pointer(child));
    if (listed || spelling)
        return -EHOSTDOWN;
    bool is_complete = was_complete && has_all_names(directory, offline);
    return is_missing(directory, name, spellings, is_complete, offline) ? -ENOENT : -EHOSTDOWN;
}

static int ask_once(struct node *directory, const char *name, bool share_answer,
                    struct node **child)
{
    GSList ticket = {.data = (char *)name};
    char spelling[NAME_MAX + 1];
    bool waited = begin_asking(directory, &ticket);
    int error = waited && share_answer ? ask_cache(directory, name, false, child) : -EHOSTDOWN;

    if (error == -EHOSTDOWN)
        error = respell_name(directory, name, spelling) ?: ask_backing(directory, spelling, child);
    end_asking(directory, &ticket);
    return error;
}

int name_ask_locked(struct node *directory, const char *name, struct node **child)
{
    *child = NULL;
    return ask_once(directory, name, false, child);
}

int name_ask(struct node *directory, const char *name, struct node **child)
{
    pthread_rwlock_rdlock(&directory->names);
    int error = name_ask_locked(directory, name, child);
    pthread_rwlock_unlock(&directory->names);
    return error;
}

/* The directory is checked first. That may answer, and it makes an NFS client drop old names. */
static int look_up_slowly(struct node *directory, const char *name, struct node **child)
{
    int error = node_freshen(directory) ?: ask_cache(directory, name, false, child);

    if (error == -EHOSTDOWN) {
        pthread_rwlock_rdlock(&directory->names);
        error = ask_once(directory, name, true, child);
        pthread_rwlock_unlock(&directory->names);
    }
    return error == -EHOSTDOWN ? ask_cache(directory, name, true, child) : error;
}

static int look_up(struct node *directory, const char *name, bool for_program, struct node **child)
{
    *child = NULL;
    if (directory->type != S_IFDIR)
        return -ENOTDIR;
    if (strlen(name) > NAME_MAX)
        return -ENAMETOOLONG;

    int error = ask_cache(directory, name, false, child);
    if (for_program && error == -EHOSTDOWN)
        ahead_note_slow_lookup(directory, name);
    if (error == -EHOSTDOWN)
        error = look_up_slowly(directory, name, child);
    if (for_program && !error)
        ahead_note_quick_lookup(*child);
    return error;
}

int fs_lookup(struct node *directory, const char *name, struct node **child)
{
    return look_up(directory, name, true, child);
}

int name_look_up(struct node *directory, const char *name, struct node **child)
{
    return look_up(directory, name, false, child);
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
