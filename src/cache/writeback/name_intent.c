#include "cache/writeback/name_intent.h"

#include <errno.h>

#include "base/text.h"
#include "cache/writeback/intent.h"

bool error_leaves_doubt(int error)
{
    return error == -EHOSTDOWN || error == -EIO || error == -ETIMEDOUT || error == -EINTR ||
           error == -ENOTCONN || error == -ECONNABORTED || error == -ECONNRESET;
}

/* Under entry_lock(). An exchange has no witness: both paths stay. */
static void record(struct steps *steps, const struct node *node, enum entry_step step,
                   const char *next_path)
{
    struct meta *meta = node_meta(node);
    struct entry *entry = node->entry;

    entry_set_paths(entry, entry->path, steps->exchange ? "" : steps->hold->path, next_path);
    entry->state.step = step;
    meta_entry_changed(meta, entry);
    g_array_append_val(steps->files, node->id);
    steps->careful |=
        entry_is_vouched_for(node) || (step == STEP_MOVE && meta_entry_exposed(meta, entry));
}

static void record_move(struct steps *steps, struct node *node, const char *from, const char *to)
{
    entry_lock(node);
    const char *rest = node->entry ? path_below(node->entry->path, from) : NULL;
    if (rest && entry_step(node) == STEP_NONE &&
        !(entry_flags(node) & (ENTRY_CONFLICT | ENTRY_DELETED))) {
        g_autofree char *next_path = path_join(to, rest);
        record(steps, node, STEP_MOVE, next_path);
    }
    entry_unlock(node);
}

/* The hold keeps new entries out of a directory meanwhile. */
static void record_moves(struct steps *steps, struct node *top, const char *from, const char *to)
{
    if (top && top->type == S_IFREG)
        record_move(steps, top, from, to);
    if (!top || top->type != S_IFDIR)
        return;
    g_autoptr(GArray) ids = entries_below(steps->core, from);
    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(steps->core, g_array_index(ids, uint64_t, index));
        if (node)
            record_move(steps, node, from, to);
    }
}

static void record_removal(struct steps *steps, struct node *node)
{
    entry_lock(node);
    if (node->entry)
        record(steps, node, STEP_REMOVE, "");
    entry_unlock(node);
}

/* Recovery takes a missing witness for proof, so no crash may undo the making of it. */
static int sync_witness(struct steps *steps, bool replaces)
{
    g_autofree char *folder = path_folder(steps->hold->path);
    return sync_names_along(steps->hold)
               ?: replaces ? backing_sync_directory(steps->core->backing, folder)
                           : 0;
}

static void set_steps(struct steps *steps, struct node *doomed)
{
    const char *path = steps->hold->path, *other_path = steps->hold->other_path;

    if (other_path)
        record_moves(steps, steps->source, path, other_path);
    if (steps->exchange)
        record_moves(steps, steps->target, other_path, path);
    else if (doomed)
        record_removal(steps, doomed);
}

/* With a failed SSD the change goes ahead, unless recovery would then write a file's dirty data
 * over whatever has taken its path and its inode number. */
static int commit_steps(const struct steps *steps)
{
    struct meta *meta = steps->core->cache->meta;
    bool had_failed = meta->failed;

    if (meta_commit_all(meta) == 0)
        return 0;
    int error = had_failed || !steps->hold->other_path ? 0 : -EAGAIN;
    for (guint index = 0; !error && index < steps->files->len; index++) {
        AUTO_NODE node = node_get(steps->core, g_array_index(steps->files, uint64_t, index));
        error = entry_refuse_if_overwriting(node);
    }
    return error;
}

int steps_begin(struct steps *steps)
{
    struct meta *meta = steps->core->cache->meta;
    bool is_rename = steps->hold->other_path != NULL;
    struct node *doomed = is_rename ? steps->target : steps->source;

    steps->files = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    if (!backing_reachable(steps->core->backing) || steps->core->undecided_steps)
        return -EHOSTDOWN;
    meta_lock(meta);
    bool replaces = is_rename && doomed && entry_is_vouched_for(doomed);
    meta_unlock(meta);
    int error = replaces ? sync_witness(steps, true) : 0;
    if (error)
        return error;

    set_steps(steps, doomed);
    if (steps->careful && is_rename && !replaces)
        error = sync_witness(steps, false);
    if (steps->careful && !error)
        error = commit_steps(steps);
    steps->begun = !error;
    return error;
}

static int sync_folders(const struct steps *steps)
{
    struct backing *backing = steps->core->backing;
    g_autofree char *folder = path_folder(steps->hold->path);
    g_autofree char *other = path_folder(steps->hold->other_path ?: steps->hold->path);

    return backing_sync_directory(backing, folder)
               ?: g_str_equal(folder, other) ? 0
                                             : backing_sync_directory(backing, other);
}

static void end_step(struct node *node, bool happened)
{
    struct entry *entry = node->entry;
    bool moved = happened && entry_step(node) == STEP_MOVE;
    bool removed = happened && entry_step(node) == STEP_REMOVE && !node_may_have_other_names(node);

    entry_set_paths(entry, moved ? entry->next_path : entry->path, "", "");
    entry->state.step = STEP_NONE;
    node->deleted |= removed;
    entry_update(node, removed ? ENTRY_DELETED : 0, 0);
}

void steps_end(struct steps *steps, int result)
{
    struct core *core = steps->core;
    g_autoptr(GArray) files = steps->files;
    bool in_doubt =
        result ? steps->begun && error_leaves_doubt(result) : steps->careful && sync_folders(steps);

    for (guint index = 0; index < files->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(files, uint64_t, index));
        entry_lock(node);
        if (in_doubt) {
            node->step_undecided = true;
            core->undecided_steps = true;
        } else {
            end_step(node, result == 0);
        }
        entry_unlock(node);
    }
    if (steps->careful)
        meta_commit_all(core->cache->meta);
    if (core->undecided_steps)
        ticker_due_in(core->cleaner, 0);
}
