#include "cache/recovery/undecided.h"

#include "base/text.h"
#include "cache/backing/orphan.h"
#include "cache/backing/revalidate.h"
#include "cache/common/times.h"
#include "cache/ledger/entries.h"
#include "cache/node/node.h"
#include "cache/recovery/place.h"
#include "cache/tree/node_table.h"

/* 1 if the file at `path` is the one that the entry's dirty data belongs to, 0 if not, or an
 * error. */
static int holds_base(struct core *core, const char *path, const struct entry_state *state)
{
    struct attr seen;
    int error = stat_past_client_cache(core, path, &seen);

    if (error)
        return error_means_gone(error) ? 0 : error;
    if (core_traits(core).inode_numbers && state->base.ino && seen.ino != state->base.ino)
        return 0;
    return state->flags & ENTRY_INTENT || same_contents(core, &seen, &state->base);
}

static int sync_folder_of(struct backing *backing, const char *path)
{
    g_autofree char *folder = path_folder(path);
    int error = backing_sync_directory(backing, folder);
    return error_means_gone(error) ? 0 : error;
}

/* 1 if the move or removal has happened, and is durable now; 0 if it has not; or an error. It has
 * happened if the witness, the path that it takes away, is gone. An exchange has no witness: it has
 * happened if our file is at `next_path` and not at `path`. */
static int has_happened(struct node *node)
{
    struct backing *backing = node->core->backing;
    struct attr seen;
    int outcome;

    entry_lock(node);
    struct entry_state state = entry_of(node)->state;
    g_autofree char *path = g_strdup(entry_of(node)->path);
    g_autofree char *witness = g_strdup(entry_of(node)->witness);
    g_autofree char *next_path = g_strdup(entry_of(node)->next_path);
    entry_unlock(node);

    if (*witness) {
        int error = backing_stat(backing, (struct place){.path = witness}, &seen);
        outcome = error_means_gone(error) ? 1 : error;
    } else {
        outcome = holds_base(node->core, path, &state);
        outcome = outcome ? MIN(outcome, 0) : holds_base(node->core, next_path, &state);
    }
    if (outcome <= 0)
        return outcome;
    int error = sync_folder_of(backing, *witness ? witness : path);
    return error ?: sync_folder_of(backing, *next_path ? next_path : path) ?: 1;
}

/* Ends the node's name intent. A node that has moved leaves the tree, and is added to `moved`. It
 * stays undecided until the caller has placed it, because a node without a name looks deleted. */
static void decide_name_intent(struct node *node, GPtrArray *moved)
{
    int happened = has_happened(node);
    if (happened < 0)
        return;
    if (happened)
        node_unref(recovery_unplace(node->core, node->id, NULL));

    entry_lock(node);
    struct entry *entry = entry_of(node);
    bool is_move = entry_step(node) == STEP_MOVE;
    entry_set_paths(entry, happened && is_move ? entry->next_path : entry->path, "", "");
    entry->state.step = STEP_NONE;
    entry_set_undecided(node, happened && is_move);
    entry_update(node, 0, 0);
    entry_unlock(node);

    if (happened && is_move)
        g_ptr_array_add(moved, node_ref(node));
    else if (happened)
        node_name_lost(node, true);
}

static bool is_undecided(const struct node *node, G_GNUC_UNUSED void *unused)
{
    return entry_is_undecided(node);
}

static void decide_all(struct core *core)
{
    /* The extra count blocks renames and removals until the outcomes are durable. Otherwise a crash
     * would have the intents judged again, by names that have changed since. */
    core->undecided_steps++;
    g_autoptr(GArray) ids = entries_select(core, is_undecided, NULL);
    g_autoptr(GPtrArray) moved = g_ptr_array_new_with_free_func((GDestroyNotify)node_unref);

    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(ids, uint64_t, index));
        decide_name_intent(node, moved);
    }
    for (guint index = 0; index < moved->len; index++) {
        struct node *node = moved->pdata[index];
        recovery_place(node);
        entry_lock(node);
        entry_set_undecided(node, false);
        entry_unlock(node);
    }
    meta_commit_all(core->cache->meta);

    core->undecided_steps--;
}

void recovery_decide_name_intents(struct core *core)
{
    if (!core->undecided_steps || !backing_reachable(core->backing))
        return;
    pthread_mutex_lock(&core->recovery_lock);
    if (core->undecided_steps)
        decide_all(core);
    pthread_mutex_unlock(&core->recovery_lock);
}
