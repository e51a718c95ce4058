#include "cache/backing/revalidate.h"

#include <errno.h>
#include <fcntl.h>

#include "base/text.h"
#include "cache/backing/judge.h"
#include "cache/backing/orphan.h"
#include "cache/backing/stamp.h"
#include "cache/common/notes.h"
#include "cache/node/node.h"
#include "cache/tree/path.h"

/* A file that we created or emptied is not watched for outside changes (`sole_author`), until its
 * writes pause for this long. */
#define LONGEST_PAUSE (100 * NS_PER_MS)

bool error_means_gone(int error)
{
    return error == -ENOENT || error == -ENOTDIR || error == -ELOOP || error == -ESTALE;
}

static bool looks_changed(struct node *node, const struct attr *seen)
{
    node_lock(node);
    /* The backing's client does not know that a change by one hard link shows under the others. */
    bool may_be_stale = version_has(node, NODE_ALIASED) && core_traits(node->core).stale_stats;
    bool changed = node->type == S_IFREG && (may_be_stale || !stamp_explains(node, seen));
    node_unlock(node);
    return changed;
}

int stat_past_client_cache(struct core *core, const char *path, struct attr *seen)
{
    struct backing_file *file = NULL;

    int error = backing_stat(core->backing, (struct place){.path = path}, seen);
    if (error || !S_ISREG(seen->mode) || !core_traits(core).stale_stats ||
        backing_open(core->backing, path, O_RDONLY, 0, &file))
        return error;
    error = backing_stat(core->backing, (struct place){.file = file}, seen);
    backing_file_unref(file);
    return error;
}

int stat_in_directory(struct node *directory, const char *name, struct node *known,
                      struct attr *seen)
{
    struct core *core = directory->core;
    AUTO_HOLD hold = {0};

    int error = path_hold(&hold, directory, name)
                    ?: backing_stat(core->backing, (struct place){.path = hold.path}, seen);
    if (error)
        return error;
    core_learn_case(core, hold.path);
    bool may_be_stale = known && core_traits(core).stale_stats && looks_changed(known, seen);
    return may_be_stale ? stat_past_client_cache(core, hold.path, seen) : 0;
}

/* Stats a path, and double-checks a file that looks changed. On NFS a stat revalidates the inode
 * and not the name; to revalidate the name, the directory has to be statted first. */
static int stat_by_name(struct node *node, const char *path, struct attr *seen)
{
    struct backing *backing = node->core->backing;
    int error = backing_stat(backing, (struct place){.path = path}, seen);

    if (error || !looks_changed(node, seen))
        return error;
    g_autofree char *folder = path_folder(path);
    backing_stat(backing, (struct place){.path = folder}, seen);
    return stat_past_client_cache(node->core, path, seen);
}

/* Returns START_AGAIN if the node has lost its main name, so that its next name is tried. */
static int revalidate_main_name(struct node *node)
{
    AUTO_HOLD hold = {0};
    struct attr seen;

    int error = path_hold(&hold, node, "");
    struct stat_ticket ticket = stat_ticket_take(node->core, node, true);
    if (!error && ticket.changes % 2)
        return 0;
    error = error ?: stat_by_name(node, hold.path, &seen);
    if (error && (!error_means_gone(error) || node == node->core->root))
        return error;
    enum verdict verdict = error ? VERDICT_GONE : stamp_observe(node, &ticket, &seen);
    if (verdict == VERDICT_OURS || node == node->core->root)
        return 0;
    act_on_verdict(node, verdict, NULL, NULL);
    return START_AGAIN;
}

int node_revalidate(struct node *node)
{
    for (;;) {
        node_lock(node);
        bool nameless = naming_is_nameless(node), undecided = entry_is_undecided(node);
        node_unlock(node);
        if (nameless || undecided)
            return nameless ? -ESTALE : 0;
        int error = revalidate_main_name(node);
        if (error != START_AGAIN)
            return error;
    }
}

int node_revalidate_open(struct node *node, struct backing_file *file)
{
    struct stat_ticket ticket = stat_ticket_take(node->core, node, false);
    struct attr seen;

    int error = backing_stat(node->core->backing, (struct place){.file = file}, &seen);
    if (error)
        return error;
    int64_t now = clock_now();
    node_lock(node);
    version_watch_until(node, now + (now - ticket.asked_at));
    node_unlock(node);

    enum verdict verdict = stamp_observe(node, &ticket, &seen);
    act_on_verdict(node, verdict, NULL, NULL);
    return verdict != VERDICT_OURS && node_is_dirty(node) ? -ESTALE : 0;
}

bool stamp_needs_watching(struct node *node)
{
    node_lock(node);
    bool needed =
        !naming_is_nameless(node) && (!descriptors_sole_author(node) || writeback_is_dirty(node));
    node_unlock(node);
    return needed && !core_is_exclusive(node->core);
}

int stamp_watch(struct node *node, struct backing_file *file)
{
    node_lock(node);
    int64_t now = clock_now();
    bool due = now >= version_watched_until(node);
    if (now - MAX(entry_changed_at(node), version_checked_at(node)) >= LONGEST_PAUSE)
        descriptors_set_sole_author(node, false);
    node_unlock(node);

    int error = due && stamp_needs_watching(node) ? node_revalidate_open(node, file) : 0;
    return error == -ENOENT ? 0 : error;
}
