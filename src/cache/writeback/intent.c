#include "cache/writeback/intent.h"

#include <errno.h>

#include "cache/ledger/entry.h"
#include "cache/lines/drop.h"
#include "cache/node/node.h"
#include "cache/writeback/sync.h"

/* A write-through write updates its lines after it has released the backing lock, so a writer's
 * range also keeps the intent open. */
bool intent_may_close(const struct node *node)
{
    return entry_flags(node) & ENTRY_INTENT && entry_step(node) == STEP_NONE &&
           !ranges_have_writer(node);
}

static int sync_base_if_needed(struct node *node)
{
    node_lock(node);
    uint32_t flags = entry_flags(node);
    bool needed = flags & ENTRY_DIRTY && !(flags & (ENTRY_BASE_SYNCED | ENTRY_DELETED));
    bool unsynced = writeback_base_is_unsynced(node);
    node_unlock(node);

    if (!needed)
        return 0;
    return (unsynced ? sync_backing_file(node) : 0) ?: sync_base(node);
}

/* Under entry_lock(). Sets the intent. Returns the ticket of the commit that has to be durable
 * before the change, or 0. */
static uint64_t record_intent(struct node *node)
{
    struct meta *meta = node_meta(node);
    bool exposed = meta_entry_exposed(meta, entry_of(node));

    version_set_fingerprint(node, 0);
    if (!(entry_flags(node) & ENTRY_INTENT)) {
        bool has_lines = exposed || map_first_of(&meta->map, node_key(node)) != NO_SLOT;
        if (!has_lines)
            lines_new_generation(node);

        /* A crash brings back lines whose drop is not committed yet, and perhaps the file's row. */
        bool had_lines = contents_size(node) && space_awaits_commit(&meta->space);
        entry_set_intent(node, has_lines || had_lines);
    }
    entry_note_change(node);
    return exposed ? entry_ticket(node) : entry_intent_ticket(node);
}

int intent_open(struct node *node, enum intent_purpose purpose)
{
    if (!backing_reachable(node->core->backing))
        return -EHOSTDOWN;
    entry_open(node);
    int error = sync_base_if_needed(node);
    if (error)
        return error;

    entry_lock(node);
    bool in_conflict = entry_flags(node) & ENTRY_CONFLICT;
    uint64_t ticket = in_conflict ? 0 : record_intent(node);
    if (!in_conflict && purpose == TO_CHANGE)
        writeback_add_debts(node, OWES_SYNC);
    if (writeback_owes(node, OWES_SYNC) && core_traits(node->core).late_mtimes)
        writeback_add_debts(node, OWES_MTIME);
    entry_unlock(node);
    if (in_conflict)
        return -ESTALE;

    if (meta_commit(node_meta(node), ticket) && purpose == TO_CHANGE)
        error = entry_refuse_if_overwriting(node);
    ticker_due_in(node->core->cleaner, INTENT_CLOSE_DELAY);
    return error;
}
