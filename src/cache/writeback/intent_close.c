#include "cache/writeback/intent_close.h"

#include <errno.h>

#include "cache/backing/revalidate.h"
#include "cache/ledger/entries.h"
#include "cache/ledger/entry.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree_lock.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/sync.h"

/* From this many files on, one sync of the whole backing is cheaper than one for each. */
enum { SYNC_ALL_FROM = 64 };

/* One call of intents_close(). */
struct round {
    bool all;
    int64_t now, next;
    _Atomic int64_t all_synced_at; /* changes that ended before this are durable */
};

static bool is_due(const struct node *node, void *argument)
{
    struct round *round = argument;
    uint32_t flags = entry_flags(node);

    if (flags & ENTRY_CONFLICT || (flags & ENTRY_DIRTY && !(flags & ENTRY_INTENT)))
        return false;
    int64_t due =
        MAX(entry_changed_at(node) + INTENT_CLOSE_DELAY, writeback_attempts(node)->retry_at);
    round->next = MIN(round->next, MAX(due, round->now + INTENT_CLOSE_DELAY));
    return round->all || due <= round->now;
}

static int sync_and_restat(struct node *node, const struct round *round)
{
    node_lock(node);
    if (entry_changed_at(node) < round->all_synced_at)
        writeback_clear_debts(node, OWES_SYNC);
    bool owed = writeback_owes(node, OWES_SYNC) || writeback_attempts(node)->error ||
                version_source(node) == FROM_LEDGER;
    bool nameless = naming_is_nameless(node);
    node_unlock(node);
    if (nameless)
        return 0;

    int error = owed ? sync_backing_file(node) : 0;
    node_lock(node);
    if (error && error != -EHOSTDOWN && descriptors_writers(node) &&
        !writeback_attempts(node)->error)
        writeback_set_late_error(node, error);
    node_unlock(node);
    return error ?: stamp_is_owed(node) ? node_revalidate(node) : 0;
}

static void close_intent(struct node *node, void *argument)
{
    if (!node_try_lock_backing(node))
        return;
    node_lock(node);
    bool open = intent_may_close(node);
    node_unlock(node);

    int error = open ? sync_and_restat(node, argument) : 0;
    if (open && !error)
        entry_change(node, 0, ENTRY_INTENT);
    if (error || (open && !node_is_dirty(node)))
        entry_note_outcome(node, error);
    node_unlock_backing(node);
}

int64_t intents_close(struct core *core, bool all)
{
    struct round round = {.all = all, .now = clock_now(), .next = NEVER};
    g_autoptr(GArray) ids = entries_select(core, is_due, &round);

    if (!ids->len)
        return round.next;
    if (ids->len >= SYNC_ALL_FROM && backing_sync_all(core->backing) == 0)
        round.all_synced_at = round.now;
    entries_for_each(core, ids, close_intent, &round);

    /* Once an entry is retired, only the file's row describes the file. So store the rows first. */
    tree_flush(core->cache);
    meta_commit_all(core->cache->meta);
    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(ids, uint64_t, index));
        if (node)
            entry_retire(node);
    }
    return round.next;
}

void entries_make_room(struct node *node)
{
    struct core *core = node->core;
    struct meta *meta = node_meta(node);

    meta_lock(meta);
    bool full = !entry_of(node) && g_hash_table_size(meta->ledger.entries) >= ENTRY_LIMIT;
    bool may_need_room = !entry_of(node) && meta->map.dirty;
    meta_unlock(meta);
    full = full || (may_need_room && !meta_secure_room(meta, ROOM_FOR_INTENTS));
    if (full && backing_reachable(core->backing))
        intents_close(core, true);
}
