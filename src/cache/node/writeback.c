#include "cache/node/writeback.h"

#include <errno.h>

#include "cache/node/node.h"

enum { RETRY_MAX_SECONDS = 300, MOST_DOUBLINGS = 16 };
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

/* ---- The entry ---- */

struct entry *entry_of(const struct node *node)
{
    return node->writeback.entry;
}

uint32_t entry_flags(const struct node *node)
{
    return entry_of(node) ? entry_of(node)->state.flags : 0;
}

enum entry_step entry_step(const struct node *node)
{
    return entry_of(node) ? entry_of(node)->state.step : STEP_NONE;
}

uint64_t entry_ticket(const struct node *node)
{
    return node->writeback.ticket;
}

int64_t entry_changed_at(const struct node *node)
{
    return node->writeback.changed_at;
}

bool entry_is_undecided(const struct node *node)
{
    return node->writeback.step_undecided;
}

/* A file that has lost its name may live on under names that we do not know. Its data then matters,
 * but we have no path to write it back to. */
bool entry_takes_dirty_data(const struct node *node)
{
    bool has_no_way_back = entry_flags(node) & ENTRY_DELETED && !naming_is_deleted(node);
    return entry_of(node) && !has_no_way_back;
}

/* Cleaning clears the flags in memory before the journal says so, hence the last two tests. */
bool entry_is_vouched_for(const struct node *node)
{
    const struct entry *entry = entry_of(node);

    return entry && (entry->state.flags & (ENTRY_BASE_SYNCED | ENTRY_PROMISED) ||
                     entry->stored_vouched || entry->unvouched_at > node_meta(node)->durable);
}

void entry_attach(struct node *node, struct entry *entry)
{
    node->writeback.entry = entry;
    entry->owner = node;
}

void entry_restore(struct node *node, struct entry *entry)
{
    const struct entry_state *state = &entry->state;

    entry_attach(node, entry);
    entry_set_undecided(node, state->step != STEP_NONE);
    if (state->flags & ENTRY_TRUNCATED)
        writeback_set_truncation(node, state->truncated_to);
    writeback_set_atime(node, state->atime);
    writeback_set_writer(node, state->writer_uid, state->writer_gid);
}

struct entry *entry_detach(struct node *node)
{
    struct entry *entry = g_steal_pointer(&node->writeback.entry);

    entry->owner = NULL;
    node->core->cache->dirty_files -= writeback_is_dirty(node);
    dirty_index_clear(&node->writeback.dirty_index);
    return entry;
}

/* The flags that the entry should have. A clean file keeps only three, since the others describe
 * dirty data. */
static uint32_t flags_for(const struct node *node, uint32_t flags)
{
    if (!writeback_is_dirty(node))
        return flags & (ENTRY_INTENT | ENTRY_DELETED | ENTRY_MADE_WRITABLE);
    return (flags & ~ENTRY_TRUNCATED) | ENTRY_DIRTY |
           (writeback_is_truncated(node) ? ENTRY_TRUNCATED : 0);
}

void entry_update(struct node *node, uint32_t set, uint32_t clear)
{
    struct writeback *writeback = &node->writeback;

    if (!writeback->entry)
        return;
    struct entry_state *state = &writeback->entry->state;
    state->flags = flags_for(node, (state->flags & ~clear) | set);
    state->key = node_key(node);
    state->core = node->core->id;
    state->size = contents_size(node);
    state->truncated_to = writeback_is_truncated(node) ? writeback->truncated_to : 0;
    state->base = *version_stamp(node);
    state->atime = writeback->atime;
    state->mtime = version_row(node)->mtime;
    state->ctime = version_row(node)->ctime;
    state->writer_uid = writeback->writer_uid;
    state->writer_gid = writeback->writer_gid;
    state->fingerprint = version_fingerprint(node);
    meta_entry_changed(node_meta(node), writeback->entry);
    writeback->ticket = node_meta(node)->ticket;
}

void entry_set_undecided(struct node *node, bool undecided)
{
    node->core->undecided_steps += undecided - node->writeback.step_undecided;
    node->writeback.step_undecided = undecided;
}

void entry_note_change(struct node *node)
{
    node->writeback.changed_at = clock_now();
}

void entry_set_intent(struct node *node, bool needs_commit)
{
    entry_update(node, ENTRY_INTENT, 0);
    node->writeback.intent_ticket = needs_commit ? node->writeback.ticket : 0;
}

uint64_t entry_intent_ticket(const struct node *node)
{
    return node->writeback.intent_ticket;
}

void entry_note_write(struct node *node, uint64_t end_offset)
{
    int64_t delay = node->core->cache->settings.writeback_delay;

    if (!writeback_is_dirty(node))
        node->writeback.atime = version_stamp(node)->atime;
    contents_grow(node, end_offset);
    version_touch(node);
    ticker_due_in(node->core->cleaner, CLAMP(delay, CLEANER_LATENCY, NS_PER_S));
}

/* ---- Dirty data ---- */

bool writeback_is_dirty(const struct node *node)
{
    return node->writeback.dirty_sectors || writeback_is_truncated(node);
}

uint64_t writeback_dirty_sectors(const struct node *node)
{
    return node->writeback.dirty_sectors;
}

uint64_t writeback_dirty_bytes(const struct node *node)
{
    return MAX(node->writeback.dirty_sectors, (uint64_t)writeback_is_dirty(node)) * SECTOR;
}

uint64_t writeback_truncated_to(const struct node *node)
{
    return node->writeback.truncated_to;
}

bool writeback_is_truncated(const struct node *node)
{
    return node->writeback.truncated_to != NOT_TRUNCATED;
}

int64_t writeback_dirty_since(const struct node *node)
{
    return node->writeback.dirty_since;
}

uint64_t writeback_cursor(const struct node *node)
{
    return node->writeback.cursor;
}

bool writeback_is_awaited(const struct node *node)
{
    return node->writeback.is_awaited;
}

const struct attempts *writeback_attempts(const struct node *node)
{
    return &node->writeback.attempts;
}

struct dirty_index *writeback_dirty_index(struct node *node)
{
    return &node->writeback.dirty_index;
}

static void count_dirty_file(struct node *node, bool was_dirty)
{
    bool is_dirty = writeback_is_dirty(node);

    if (is_dirty && !was_dirty)
        writeback_restart_age(node);
    node->writeback.is_awaited &= is_dirty;
    node->core->cache->dirty_files += is_dirty - was_dirty;
}

void writeback_count_sectors(struct node *node, uint32_t line, int change)
{
    bool was_dirty = writeback_is_dirty(node);

    node->writeback.dirty_sectors += change;
    node->core->dirty_sectors += change;
    if (change > 0)
        dirty_index_add(&node->writeback.dirty_index, line);
    else if (!node->writeback.dirty_sectors)
        dirty_index_clear(&node->writeback.dirty_index);
    count_dirty_file(node, was_dirty);
}

void writeback_set_truncation(struct node *node, uint64_t truncated_to)
{
    bool was_dirty = writeback_is_dirty(node);

    node->writeback.truncated_to = truncated_to;
    count_dirty_file(node, was_dirty);
}

void writeback_set_cursor(struct node *node, uint64_t sector)
{
    node->writeback.cursor = sector;
}

void writeback_restart_age(struct node *node)
{
    node->writeback.dirty_since = clock_now();
}

bool writeback_set_awaited(struct node *node)
{
    return node->writeback.is_awaited = writeback_is_dirty(node);
}

/* ---- Under the node's lock alone ---- */

bool writeback_owes(const struct node *node, unsigned any_of_debts)
{
    return node->writeback.debts & any_of_debts;
}

bool writeback_base_is_unsynced(const struct node *node)
{
    return writeback_owes(node, OWES_SYNC) || version_has(node, NODE_TIMES_UNSYNCED);
}

void writeback_add_debts(struct node *node, unsigned debts)
{
    node->writeback.debts |= debts;
}

void writeback_clear_debts(struct node *node, unsigned debts)
{
    node->writeback.debts &= ~debts;
}

int writeback_late_error(const struct node *node)
{
    return node->writeback.late_error;
}

void writeback_set_late_error(struct node *node, int error)
{
    node->writeback.late_error = error;
}

struct instant writeback_atime(const struct node *node)
{
    return node->writeback.atime;
}

void writeback_set_atime(struct node *node, struct instant atime)
{
    node->writeback.atime = atime;
}

struct caller writeback_writer(const struct node *node)
{
    return version_caller(node, node->writeback.writer_uid, node->writeback.writer_gid);
}

void writeback_set_writer(struct node *node, uint32_t uid, uint32_t gid)
{
    node->writeback.writer_uid = uid;
    node->writeback.writer_gid = gid;
}

/* ---- These take the locks that they need ---- */

bool node_is_dirty(struct node *node)
{
    NODE_LOCKED(node);
    return writeback_is_dirty(node);
}

bool node_is_undecided(struct node *node)
{
    NODE_LOCKED(node);
    return entry_is_undecided(node);
}

bool node_is_in_conflict(struct node *node)
{
    NODE_LOCKED(node);
    return entry_flags(node) & ENTRY_CONFLICT;
}

uint64_t node_dirty_bytes(struct node *node)
{
    NODE_LOCKED(node);
    return writeback_dirty_bytes(node);
}

struct caller node_writer(struct node *node)
{
    NODE_LOCKED(node);
    return writeback_writer(node);
}

char *entry_path(struct node *node)
{
    entry_lock(node);
    char *path = g_strdup(entry_of(node) ? entry_of(node)->path : "");
    entry_unlock(node);
    return path;
}

void entry_change(struct node *node, uint32_t set, uint32_t clear)
{
    entry_lock(node);
    entry_update(node, set, clear);
    entry_unlock(node);
}

/* An outage is no failure of this file, so it does not lengthen the wait. */
void entry_note_outcome(struct node *node, int error)
{
    struct attempts *attempts = &node->writeback.attempts;

    entry_lock(node);
    attempts->error = error;
    attempts->failures =
        error && error != -EHOSTDOWN ? MIN(attempts->failures + 1, MOST_DOUBLINGS) : 0;
    attempts->retry_at =
        error ? clock_now() + MIN(1 << attempts->failures, RETRY_MAX_SECONDS) * NS_PER_S : 0;
    entry_unlock(node);
}
