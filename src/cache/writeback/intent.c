#include "cache/writeback/intent.h"

#include <errno.h>
#include <time.h>

#include "base/text.h"
#include "cache/backing/stamp.h"
#include "cache/lines/lines.h"
#include "cache/tree/path.h"

enum { FILES_AT_ONCE = 8, RETRY_MAX_SECONDS = 300 };
#define CLEANER_LATENCY (50 * NS_PER_MS)

void entry_lock(struct node *node)
{
    node_lock(node);
    meta_lock(node_meta(node));
}

void entry_unlock(struct node *node)
{
    meta_unlock(node_meta(node));
    node_unlock(node);
}

void entry_update(struct node *node, uint32_t set, uint32_t clear)
{
    if (!node->entry)
        return;
    struct entry_state *state = &node->entry->state;
    bool truncated = node->truncated_to != NOT_TRUNCATED;

    state->flags = (state->flags & ~(clear | ENTRY_TRUNCATED)) | set | ENTRY_DIRTY |
                   (truncated ? ENTRY_TRUNCATED : 0);
    if (!node_is_dirty_locked(node))
        state->flags &= ENTRY_INTENT | ENTRY_DELETED;
    state->key = node_key(node);
    state->core = node->core->id;
    state->size = node->size;
    state->truncated_to = truncated ? node->truncated_to : 0;
    state->base = node->row.stamp;
    state->atime = node->atime;
    state->mtime = node->row.mtime;
    state->ctime = node->row.ctime;
    state->writer_uid = node->writer_uid;
    state->writer_gid = node->writer_gid;
    state->fingerprint = node->fingerprint;
    meta_entry_changed(node_meta(node), node->entry);
    node->ticket = node_meta(node)->ticket;
}

void entry_change(struct node *node, uint32_t set, uint32_t clear)
{
    entry_lock(node);
    entry_update(node, set, clear);
    entry_unlock(node);
}

void entry_note_write(struct node *node, uint64_t end_offset)
{
    int64_t delay = node->core->cache->settings.writeback_delay;

    if (!node_is_dirty_locked(node))
        node->atime = node->row.stamp.atime;
    node->size = MAX(node->size, end_offset);
    node->row.mtime = node->row.ctime = stamp_next_time(node);
    ticker_due_in(node->core->cleaner, CLAMP(delay, CLEANER_LATENCY, NS_PER_S));
}

bool entry_takes_dirty_data(const struct node *node)
{
    bool has_no_way_back = entry_flags(node) & ENTRY_DELETED && !node->deleted;
    return node->entry && !has_no_way_back;
}

bool entry_is_vouched_for(const struct node *node)
{
    if (!node->entry)
        return false;
    /* Once it is clean, its flags no longer tell what the SSD says. */
    return entry_flags(node) & (ENTRY_BASE_SYNCED | ENTRY_PROMISED) ||
           node->entry->stored_vouched || node->entry->unvouched_at > node_meta(node)->durable;
}

/* A write-through write updates its lines after its turn. */
bool intent_may_close(const struct node *node)
{
    return entry_flags(node) & ENTRY_INTENT && entry_step(node) == STEP_NONE &&
           !ranges_have_writer(node);
}

void entry_open(struct node *node)
{
    AUTO_HOLD hold = {0};

    node_lock(node);
    bool has_entry = node->entry != NULL;
    node_unlock(node);
    if (has_entry)
        return;

    bool has_path = path_hold(&hold, node, "") == 0;
    AUTO_NODE reference = node_ref(node);
    entry_lock(node);
    if (!node->entry) {
        node->entry = ledger_add(&node_meta(node)->ledger, node->id, has_path ? hold.path : "");
        node->entry->owner = g_steal_pointer(&reference);
        entry_update(node, has_path && !node->nameless ? 0 : ENTRY_DELETED, 0);
    }
    entry_unlock(node);
    ticker_due_in(node->core->cleaner, INTENT_CLOSE_DELAY);
}

void entry_retire(struct node *node)
{
    struct meta *meta = node_meta(node);
    AUTO_NODE reference = NULL;

    entry_lock(node);
    uint32_t flags = entry_flags(node);
    if (node->entry && !(flags & (ENTRY_DIRTY | ENTRY_INTENT)) && entry_step(node) == STEP_NONE &&
        !node->backing_locked && !ranges_have_writer(node) &&
        (flags & ENTRY_DELETED || !meta_entry_exposed(meta, node->entry))) {
        reference = node->entry->owner;
        meta_remove_entry(meta, g_steal_pointer(&node->entry));
    }
    entry_unlock(node);
}

int entry_commit(struct node *node)
{
    node_lock(node);
    uint64_t ticket = node->ticket;
    node_unlock(node);
    return meta_commit(node_meta(node), ticket);
}

int entry_refuse_if_overwriting(struct node *node)
{
    entry_lock(node);
    bool refused = meta_entry_overwrites(node_meta(node), node->entry);
    if (refused)
        log_error("cannot change %s: the cache's drive failed while it was being written back; "
                  "mend the drive, or unmount and delete the cache",
                  node->entry->path);
    entry_unlock(node);
    return refused ? -EIO : 0;
}

int entry_commit_before_change(struct node *node)
{
    node_lock(node);
    uint64_t ticket = node->ticket;
    node_unlock(node);
    return meta_commit(node_meta(node), ticket) ? entry_refuse_if_overwriting(node) : 0;
}

static int sync_base_if_needed(struct node *node)
{
    node_lock(node);
    uint32_t flags = entry_flags(node);
    bool needed = flags & ENTRY_DIRTY && !(flags & (ENTRY_BASE_SYNCED | ENTRY_DELETED));
    bool unsynced = base_is_unsynced(node);
    node_unlock(node);

    if (!needed)
        return 0;
    return (unsynced ? sync_backing_file(node) : 0) ?: sync_base(node);
}

/* Returns the commit that has to be durable before the change, or 0. */
static uint64_t record_intent(struct node *node)
{
    struct meta *meta = node_meta(node);
    bool exposed = meta_entry_exposed(meta, node->entry);

    node->fingerprint = 0;
    if (!(entry_flags(node) & ENTRY_INTENT)) {
        bool has_lines = exposed || map_first_of(&meta->map, node_key(node)) != NO_SLOT;
        if (!has_lines)
            stamp_new_generation(node);
        entry_update(node, ENTRY_INTENT, 0);
        /* Lines that were just dropped come back in a crash, as may the row that names them. */
        bool had_lines = node->size && space_awaits_commit(&meta->space);
        node->intent_ticket = has_lines || had_lines ? node->ticket : 0;
    }
    node->changed_at = clock_now();
    return exposed ? node->ticket : node->intent_ticket;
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
    node->unsynced |= !in_conflict && purpose == TO_CHANGE;
    node->mtime_unsettled |= node->unsynced && core_traits(node->core).late_mtimes;
    entry_unlock(node);
    if (in_conflict)
        return -ESTALE;

    if (meta_commit(node_meta(node), ticket) && purpose == TO_CHANGE)
        error = entry_refuse_if_overwriting(node);
    ticker_due_in(node->core->cleaner, INTENT_CLOSE_DELAY);
    return error;
}

GArray *entries_select(struct core *core, bool (*wanted)(const struct node *, void *),
                       void *argument)
{
    struct meta *meta = core->cache->meta;
    GArray *ids = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    GHashTableIter iterator;
    struct entry *entry;

    meta_lock(meta);
    LEDGER_FOR_EACH (&meta->ledger, iterator, entry) {
        const struct node *node = entry->owner;
        if (node && node->core == core && wanted(node, argument))
            g_array_append_val(ids, entry->file);
    }
    meta_unlock(meta);
    return ids;
}

static bool lies_below(const struct node *node, void *folder)
{
    return path_below(node->entry->path, folder) != NULL;
}

GArray *entries_below(struct core *core, const char *path)
{
    return entries_select(core, lies_below, (char *)path);
}

static bool has_inode(const struct node *node, void *ino)
{
    return node->entry->state.base.ino == *(uint64_t *)ino &&
           !(entry_flags(node) & (ENTRY_CONFLICT | ENTRY_DELETED));
}

GArray *entries_find_inode(struct core *core, uint64_t ino)
{
    return entries_select(core, has_inode, &ino);
}

struct each {
    struct core *core;
    GArray *ids;
    void (*work)(struct node *, void *);
    void *argument;
};

static void work_on_one(void *argument, size_t index)
{
    const struct each *each = argument;
    AUTO_NODE node = node_get(each->core, g_array_index(each->ids, uint64_t, index));

    if (!node)
        return;
    node_lock(node);
    struct caller writer = caller_for(node, node->writer_uid, node->writer_gid);
    node_unlock(node);
    struct caller *former = backing_act_as(&writer);
    each->work(node, each->argument);
    backing_act_as(former);
}

void entries_for_each(struct core *core, GArray *ids, void (*work)(struct node *, void *),
                      void *argument)
{
    struct each each = {core, ids, work, argument};
    pool_for_each(core->workers, ids->len, FILES_AT_ONCE, work_on_one, &each);
}

void entry_note_outcome(struct node *node, int error)
{
    entry_lock(node);
    node->failure = error;
    node->failures = error && error != -EHOSTDOWN ? MIN(node->failures + 1, 16) : 0;
    node->retry_at =
        error ? clock_now() + MIN(1 << node->failures, RETRY_MAX_SECONDS) * NS_PER_S : 0;
    entry_unlock(node);
}
