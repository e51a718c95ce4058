#include "cache/ledger/entry.h"

#include <errno.h>

#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"

void entry_open(struct node *node)
{
    AUTO_HOLD hold = {0};

    node_lock(node);
    bool has_entry = entry_of(node) != NULL;
    node_unlock(node);
    if (has_entry)
        return;

    bool has_path = path_hold(&hold, node, "") == 0;
    AUTO_NODE reference = node_ref(node);
    entry_lock(node);
    if (!entry_of(node)) {
        entry_attach(g_steal_pointer(&reference),
                     ledger_add(&node_meta(node)->ledger, node->id, has_path ? hold.path : ""));
        entry_update(node, has_path && !naming_is_nameless(node) ? 0 : ENTRY_DELETED, 0);
    }
    entry_unlock(node);
    ticker_due_in(node->core->cleaner, INTENT_CLOSE_DELAY);
}

/* Under entry_lock(). */
static bool entry_is_needed(const struct node *node)
{
    uint32_t flags = entry_flags(node);
    if (flags & (ENTRY_DIRTY | ENTRY_INTENT) || entry_step(node) != STEP_NONE ||
        node_backing_is_locked(node) || ranges_have_writer(node))
        return true;
    return !(flags & ENTRY_DELETED) &&
           (flags & ENTRY_MADE_WRITABLE || meta_entry_exposed(node_meta(node), entry_of(node)));
}

void entry_retire(struct node *node)
{
    entry_lock(node);
    bool retires = entry_of(node) && !entry_is_needed(node);
    if (retires)
        meta_remove_entry(node_meta(node), entry_detach(node));
    entry_unlock(node);
    if (retires)
        node_unref(node); /* the entry's reference */
}

int entry_commit(struct node *node)
{
    node_lock(node);
    uint64_t ticket = entry_ticket(node);
    node_unlock(node);
    return meta_commit(node_meta(node), ticket);
}

int entry_refuse_if_overwriting(struct node *node)
{
    entry_lock(node);
    bool refused = meta_entry_overwrites(node_meta(node), entry_of(node));
    if (refused)
        log_error("cannot change %s: the cache's drive failed while it was being written back; "
                  "mend the drive, or unmount and delete the cache",
                  entry_of(node)->path);
    entry_unlock(node);
    return refused ? -EIO : 0;
}

int entry_commit_before_change(struct node *node)
{
    node_lock(node);
    uint64_t ticket = entry_ticket(node);
    node_unlock(node);
    return meta_commit(node_meta(node), ticket) ? entry_refuse_if_overwriting(node) : 0;
}
