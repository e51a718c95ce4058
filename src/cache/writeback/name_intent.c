#include "cache/writeback/name_intent.h"

#include <errno.h>

#include "base/text.h"
#include "cache/ledger/entries.h"
#include "cache/ledger/entry.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/writeback/sync.h"

bool error_leaves_doubt(int error)
{
    return error == -EHOSTDOWN || error == -EIO || error == -ETIMEDOUT || error == -EINTR ||
           error == -ENOTCONN || error == -ECONNABORTED || error == -ECONNRESET;
}

/* Under entry_lock(). Writes the name intent into the node's entry. An exchange has no witness,
 * because both of its paths exist before and after. */
static void record(struct name_intent *intent, const struct node *node, enum entry_step step,
                   const char *next_path)
{
    struct meta *meta = node_meta(node);
    struct entry *entry = entry_of(node);

    entry_set_paths(entry, entry->path, intent->exchange ? "" : intent->hold->path, next_path);
    entry->state.step = step;
    meta_entry_changed(meta, entry);
    g_array_append_val(intent->files, node->id);
    intent->must_be_durable |=
        entry_is_vouched_for(node) || (step == STEP_MOVE && meta_entry_exposed(meta, entry));
}

static void record_move(struct name_intent *intent, struct node *node, const char *from,
                        const char *to)
{
    entry_lock(node);
    const char *rest = entry_of(node) ? path_below(entry_of(node)->path, from) : NULL;
    if (rest && entry_step(node) == STEP_NONE &&
        !(entry_flags(node) & (ENTRY_CONFLICT | ENTRY_DELETED))) {
        g_autofree char *next_path = path_join(to, rest);
        record(intent, node, STEP_MOVE, next_path);
    }
    entry_unlock(node);
}

/* Records the move of the file `top`, or of each file with an entry below the directory `top`. The
 * path hold keeps new entries from appearing there meanwhile. */
static void record_moves(struct name_intent *intent, struct node *top, const char *from,
                         const char *to)
{
    if (top && top->type == S_IFREG)
        record_move(intent, top, from, to);
    if (!top || top->type != S_IFDIR)
        return;
    g_autoptr(GArray) ids = entries_below(intent->core, from);
    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(intent->core, g_array_index(ids, uint64_t, index));
        if (node)
            record_move(intent, node, from, to);
    }
}

static void record_removal(struct name_intent *intent, struct node *node)
{
    entry_lock(node);
    if (entry_of(node))
        record(intent, node, STEP_REMOVE, "");
    entry_unlock(node);
}

/* Makes the witness path durable on the backing. Recovery takes a missing witness as proof of the
 * rename, so a crash must not be able to undo the witness's creation. If the rename `replaces`
 * dirty data, the witness's directory is synced whoever made the name. */
static int sync_witness(struct name_intent *intent, bool replaces)
{
    g_autofree char *folder = path_folder(intent->hold->path);
    return sync_names_along(intent->hold)
               ?: replaces ? backing_sync_directory(intent->core->backing, folder)
                           : 0;
}

static void record_in_entries(struct name_intent *intent, struct node *losing_name)
{
    const char *path = intent->hold->path, *other_path = intent->hold->other_path;

    if (other_path)
        record_moves(intent, intent->source, path, other_path);
    if (intent->exchange)
        record_moves(intent, intent->target, other_path, path);
    else if (losing_name)
        record_removal(intent, losing_name);
}

/* Commits the records. If the SSD has failed, the change goes ahead without them, unless recovery
 * would then write a file's dirty data over another file that has taken its path and inode
 * number. */
static int commit_intent(const struct name_intent *intent)
{
    struct meta *meta = intent->core->cache->meta;
    bool had_failed = meta->failed;

    if (meta_commit_all(meta) == 0)
        return 0;
    int error = had_failed || !intent->hold->other_path ? 0 : START_AGAIN;
    for (guint index = 0; !error && index < intent->files->len; index++) {
        AUTO_NODE node = node_get(intent->core, g_array_index(intent->files, uint64_t, index));
        error = entry_refuse_if_overwriting(node);
    }
    return error;
}

int name_intent_begin(struct name_intent *intent)
{
    struct meta *meta = intent->core->cache->meta;
    bool is_rename = intent->hold->other_path != NULL;
    struct node *losing_name = is_rename ? intent->target : intent->source;

    intent->files = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    if (!backing_reachable(intent->core->backing) || intent->core->undecided_steps)
        return -EHOSTDOWN;
    meta_lock(meta);
    bool replaces = is_rename && losing_name && entry_is_vouched_for(losing_name);
    meta_unlock(meta);
    int error = replaces ? sync_witness(intent, true) : 0;
    if (error)
        return error;

    record_in_entries(intent, losing_name);
    if (intent->must_be_durable && is_rename && !replaces)
        error = sync_witness(intent, false);
    if (intent->must_be_durable && !error)
        error = commit_intent(intent);
    intent->begun = !error;
    return error;
}

static int sync_folders(const struct name_intent *intent)
{
    struct backing *backing = intent->core->backing;
    g_autofree char *folder = path_folder(intent->hold->path);
    g_autofree char *other = path_folder(intent->hold->other_path ?: intent->hold->path);

    return backing_sync_directory(backing, folder)
               ?: g_str_equal(folder, other) ? 0
                                             : backing_sync_directory(backing, other);
}

/* Under entry_lock(). Clears the name intent, and if it `happened`, moves or deletes the entry. */
static void finish_entry(struct node *node, bool happened)
{
    struct entry *entry = entry_of(node);
    bool moved = happened && entry_step(node) == STEP_MOVE;
    bool removed =
        happened && entry_step(node) == STEP_REMOVE && !version_may_have_other_names(node);

    entry_set_paths(entry, moved ? entry->next_path : entry->path, "", "");
    entry->state.step = STEP_NONE;
    if (removed)
        naming_note_deletion(node, true);
    entry_update(node, removed ? ENTRY_DELETED : 0, 0);
}

void name_intent_end(struct name_intent *intent, int result)
{
    struct core *core = intent->core;
    g_autoptr(GArray) files = intent->files;
    bool in_doubt = result ? intent->begun && error_leaves_doubt(result)
                           : intent->must_be_durable && sync_folders(intent);

    for (guint index = 0; index < files->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(files, uint64_t, index));
        entry_lock(node);
        if (in_doubt)
            entry_set_undecided(node, true);
        else
            finish_entry(node, result == 0);
        entry_unlock(node);
    }
    if (intent->must_be_durable)
        meta_commit_all(core->cache->meta);
    if (core->undecided_steps)
        ticker_due_in(core->cleaner, 0);
}
