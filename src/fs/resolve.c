/* Settles files that cannot be written back, the way the user says. */
#include <errno.h>
#include <fcntl.h>

#include "base/size.h"
#include "base/text.h"
#include "cache/intent.h"
#include "cache/lines.h"
#include "cache/salvage.h"
#include "cache/stamp.h"
#include "fs/fs.h"
#include "fs/steer.h"

static int write_piece(void *node, uint64_t offset, const uint8_t *data, size_t length)
{
    for (size_t done = 0; done < length;) {
        struct write write = {
            .node = node, .offset = offset + done, .length = length - done, .data = data + done};
        ssize_t written = file_write(&write);
        if (written < 0)
            return (int)written;
        done += written;
    }
    return 0;
}

/* Finds a name afresh, or makes it. */
static int find_or_make(const struct guest *guest, struct name name, mode_t mode,
                        struct node **node)
{
    int error =
        guest_may(guest, name.directory, X_OK) ? fs_ask(name.directory, name.text, node) : -EACCES;

    if (error != -ENOENT)
        return error ?: (*node)->type == (mode & S_IFMT) ? 0 : -EEXIST;
    if (!guest_may(guest, name.directory, W_OK | X_OK))
        return -EACCES;
    error = fs_make(name, &(struct making){.mode = mode}, node);
    core_tell(name.directory->core, NEWS_NAME, name.directory->id, name.text);
    return error;
}

static int reach(const struct errand *errand, mode_t mode, struct node **node)
{
    g_auto(GStrv) names = errand_start(errand, node);
    int error = 0;

    for (char **name = names; !error && *name; name++) {
        AUTO_NODE directory = g_steal_pointer(node);
        error = find_or_make(errand->guest, (struct name){directory, *name},
                             name[1] ? S_IFDIR | S_IRWXU : mode, node);
    }
    return error ?: guest_may(errand->guest, *node, W_OK) ? 0 : -EACCES;
}

/* Our version stays in the cache until the copy is on the backing, so this can be tried again. */
static int write_over_theirs(struct node *ours, const struct errand *errand)
{
    struct opening opening = {.flags = O_RDWR, .is_retry = true};
    AUTO_NODE theirs = NULL;
    struct attr attr;

    node_get_attr(ours, &attr);
    int error = reach(errand, S_IFREG | (attr.mode & ACCESSPERMS) | S_IWUSR, &theirs);
    if (error || (error = fs_open(theirs, &opening)))
        return error;
    struct salvage salvage = {.take = write_piece, .argument = theirs};
    error = salvage_file(ours, &salvage) ?: salvage.damaged_bytes ? -EIO : 0;
    error = error ?: file_truncate(theirs, salvage.size) ?: file_flush(theirs, WHOLE_FILE, NULL) ?: file_sync(theirs);
    node_change_flags(theirs, NODE_PAGES_STALE, 0);
    core_tell(ours->core, NEWS_ATTRIBUTES, theirs->id, NULL);
    core_tell(ours->core, NEWS_CONTENTS, theirs->id, NULL);
    fs_close(theirs, opening.flags);
    if (!error && salvage.missing_bytes)
        observer_remark(errand->observer, errand->path,
                        "%s that we had not changed or cached are as they left them",
                        size_format(salvage.missing_bytes).text);
    return error;
}

/* The lines that are still dirty after a flush are the damaged ones, unless a program writes. */
static int drop_dirty_data(struct node *node, bool only_damaged)
{
    struct range range;

    range_lock(node, &range, WHOLE_FILE);
    if (only_damaged)
        file_flush(node, WHOLE_FILE, NULL);
    node_take_turn(node);
    entry_lock(node);
    int error = only_damaged && node->failure != -EBADMSG ? node->failure : 0;
    if (!error) {
        lines_drop(node->core->cache, node, node_key(node), WHOLE_FILE, DROP_ALL);
        entry_update(node, only_damaged ? 0 : ENTRY_DELETED, 0);
    }
    uint64_t size = node->size;
    bool falls_short = only_damaged && node->row.stamp.size < size;
    entry_unlock(node);
    node_end_turn(node);
    range_unlock(node, &range);

    if (error)
        return error;
    entry_note_outcome(node, 0);
    node_purge_if_unused(node);
    return (falls_short ? file_truncate(node, size) : 0) ?: cache_commit(node->core->cache);
}

static bool needs_resolving(struct node *node, bool ours)
{
    entry_lock(node);
    bool needed = entry_is_dirty_below(node, "") &&
                  (entry_flags(node) & ENTRY_CONFLICT || (node->failure == -EBADMSG && !ours));
    entry_unlock(node);
    return needed;
}

static int resolve_file(struct node *node, struct errand errand, bool ours)
{
    g_autofree char *path = entry_path(node);

    if (!path_below(path, errand.path))
        return -ESTALE;
    errand.path = path;
    node_lock(node);
    bool in_conflict = entry_flags(node) & ENTRY_CONFLICT;
    struct caller writer = caller_for(node, node->writer_uid, node->writer_gid);
    node_unlock(node);

    /* A guest gains nothing from whoever wrote the file last. */
    struct caller *former = backing_act_as(errand.guest ? errand.guest->caller : &writer);
    int error = ours ? write_over_theirs(node, &errand) : 0;
    error = error ?: drop_dirty_data(node, !in_conflict);
    backing_act_as(former);
    if (error)
        observer_failure(errand.observer, path, "%s", g_strerror(-error));
    else
        observer_remark(errand.observer, path, "%s",
                        !in_conflict ? "its damaged sectors read as the backing has them now"
                        : ours       ? "our version is on the backing"
                                     : "our version is dropped");
    return error;
}

int steer_resolve(const struct errand *errand, bool ours)
{
    struct core *core = errand->core;
    g_autoptr(GArray) ids = NULL;
    unsigned stuck = 0, failed = 0;

    int error = errand_dirty_files(errand, TO_SETTLE, &ids);
    if (error)
        return error;
    /* Conflicts and damage show when a file is written back. */
    core_flush_files(core, ids, NULL);
    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(ids, uint64_t, index));
        if (!node || !needs_resolving(node, ours))
            continue;
        stuck++;
        failed += resolve_file(node, *errand, ours) != 0;
    }
    if (failed)
        return problem_set(errand->problem, -EIO, "%u of %u files could not be settled", failed,
                           stuck);
    if (!stuck)
        return problem_set(errand->problem, -ENOENT, "nothing %sat or below %s/%s is in conflict%s",
                           errand->guest ? "of yours " : "", core->path, errand->path,
                           ours ? "" : " or damaged");
    return 0;
}
