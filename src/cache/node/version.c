#include "cache/node/version.h"

#include <time.h>

#include "cache/common/times.h"
#include "cache/node/node.h"

enum { BLOCK = 512 };

const struct node_row *version_row(const struct node *node)
{
    return &node->version.row;
}

const struct attr *version_stamp(const struct node *node)
{
    return &node->version.row.stamp;
}

uint64_t node_key(const struct node *node)
{
    return key_make(node->id, node->version.row.generation);
}

bool version_has(const struct node *node, uint32_t any_of_flags)
{
    return node->version.row.flags & any_of_flags;
}

enum stamp_source version_source(const struct node *node)
{
    return node->version.source;
}

enum expectation version_expectation(const struct node *node)
{
    return node->version.expect;
}

uint64_t version_changes(const struct node *node)
{
    return node->version.changes;
}

bool version_is_changing(const struct node *node)
{
    return node->version.changes % 2;
}

int64_t version_checked_at(const struct node *node)
{
    return node->version.checked_at;
}

int64_t version_watched_until(const struct node *node)
{
    return node->version.watched_until;
}

uint32_t version_fingerprint(const struct node *node)
{
    return node->version.fingerprint;
}

bool version_may_have_other_names(const struct node *node)
{
    if (node->type == S_IFDIR || version_stamp(node)->nlink > 1)
        return node->type != S_IFDIR;
    bool knows_all_names = node->version.made_here && core_is_exclusive(node->core) &&
                           !version_has(node, NODE_ALIASED);
    return core_traits(node->core).hard_links == LINKS_UNCOUNTED && !knows_all_names;
}

struct caller version_caller(const struct node *node, uint32_t uid, uint32_t gid)
{
    return (struct caller){uid, gid, .group_count = 1, .groups = {version_stamp(node)->gid},
                           .stands_in = true};
}

int64_t version_too_recent_for(const struct node *node)
{
    struct traits traits = core_traits(node->core);
    struct instant changed =
        traits.ctimes ? version_stamp(node)->ctime : version_stamp(node)->mtime;
    bool ours = node->version.source == FROM_OWN_CHANGE && node->type == S_IFREG;

    /* A whole second suggests a filesystem that counts in seconds, whatever its client says. */
    int64_t tick = MAX(traits.time_step, changed.nanoseconds ? 0 : NS_PER_S) + KERNEL_TICK;
    int64_t age = time_between(changed, clock_wall());
    if (ours || core_is_exclusive(node->core) || age < -tick || age >= tick)
        return 0;
    return tick - MAX(age, 0);
}

/* ---- Changes ---- */

void version_change_flags(struct node *node, uint32_t set, uint32_t clear)
{
    node->version.row.flags = (node->version.row.flags & ~clear) | set;
}

void version_void_rows(struct node *node)
{
    node->version.row.version++;
}

void version_set_listing_sum(struct node *node, uint64_t sum)
{
    node->version.row.listing_sum = sum;
}

void version_set_listed(struct node *node)
{
    node->version.row.flags |= NODE_LISTED;
    node->version.row.listed_at = clock_wall().seconds;
}

void version_set_fingerprint(struct node *node, uint32_t fingerprint)
{
    node->version.fingerprint = fingerprint;
}

void version_watch_until(struct node *node, int64_t time)
{
    node->version.watched_until = time;
}

void version_note_creation(struct node *node)
{
    node->version.source = FROM_OWN_CHANGE;
    node->version.made_here = true;
}

/* The step is random: after a crash that lost the row, a step of 1 could reach a generation that
 * still has lines. */
void version_next_generation(struct node *node)
{
    node->version.row.generation += g_random_int_range(1, 1 << (GENERATION_BITS - 1));
    node->version.fingerprint = 0;
}

void version_set_backing_size(struct node *node, uint64_t size)
{
    node->version.row.stamp.size = size;
}

void version_grow_backing_size(struct node *node, uint64_t size)
{
    version_set_backing_size(node, MAX(version_stamp(node)->size, size));
}

/* Uses the coarse clock, as the kernel does for the backing's other files. That clock stands still
 * for a tick, so a second change within the tick adds a nanosecond to get a time of its own. */
struct instant version_touch_ctime(struct node *node)
{
    struct timespec tick;
    clock_gettime(CLOCK_REALTIME_COARSE, &tick);
    struct instant now = {tick.tv_sec, tick.tv_nsec}, last = node->version.row.ctime;

    int64_t lead = time_between(now, last);
    if (lead >= 0 && lead <= KERNEL_TICK && last.nanoseconds + 1 < NS_PER_S)
        now = (struct instant){last.seconds, last.nanoseconds + 1};
    return node->version.row.ctime = now;
}

void version_touch(struct node *node)
{
    node->version.row.mtime = version_touch_ctime(node);
}

void version_set_mtime(struct node *node, struct instant mtime)
{
    node->version.row.mtime = mtime;
}

void version_spoil_stamp(struct node *node)
{
    node->version.row.stamp.ctime = (struct instant){0};
}

void version_begin_change(struct node *node)
{
    node->version.changes++;
}

bool version_end_change(struct node *node, enum expectation expect)
{
    struct version *version = &node->version;
    bool row_was_trusted = version->expect == EXPECT_NOTHING && version->row.epoch;

    version->changes++;
    version->expect = MAX(version->expect, expect);
    return row_was_trusted;
}

bool version_expire(struct node *node)
{
    bool row_was_trusted = node->version.row.epoch != 0;

    node->version.row.epoch = 0;
    node->version.checked_at = 0;
    return row_was_trusted;
}

/* A made-up inode number is not kept: the backing may have true ones again at its next mount. */
void version_refresh_stamp(struct node *node, const struct attr *seen)
{
    node->version.row.stamp = *seen;
    if (!core_traits(node->core).inode_numbers)
        node->version.row.stamp.ino = 0;
}

/* A dirty file keeps the times that programs saw, unless just an attribute has changed. */
static void take_stamp(struct node *node, const struct attr *seen, enum stamp_source source)
{
    struct version *version = &node->version;
    bool is_dirty = writeback_is_dirty(node), we_wrote = version->expect > EXPECT_CTIME;

    if (!is_dirty && (we_wrote || !same_time(node->core, version->row.stamp.mtime, seen->mtime)))
        version->row.mtime = seen->mtime;
    if (!is_dirty || (!we_wrote && version->source != FROM_LEDGER))
        version->row.ctime = seen->ctime;
    version_refresh_stamp(node, seen);
    version->row.flags &= ~NODE_UNKNOWN;
    version->source = source;
    version->expect = EXPECT_NOTHING;
}

void version_take_own_change(struct node *node, const struct attr *seen)
{
    take_stamp(node, seen, node->version.expect == EXPECT_NOTHING ? FROM_BACKING : FROM_OWN_CHANGE);
}

void version_take_outside_change(struct node *node, const struct attr *seen)
{
    node->version.kernel_is_stale |= node->type == S_IFREG;
    take_stamp(node, seen, FROM_BACKING);
}

bool version_confirm(struct node *node, uint64_t epoch, int64_t asked_at)
{
    bool is_new_epoch = node->version.row.epoch != epoch;

    node->version.row.epoch = epoch;
    node->version.checked_at = asked_at;
    return is_new_epoch;
}

void version_restore(struct node *node, const struct entry_state *state, bool adopted)
{
    struct version *version = &node->version;
    bool may_have_written = state->flags & ENTRY_INTENT && state->flags & ENTRY_BASE_SYNCED;

    version->row.stamp = state->base;
    if (adopted)
        version->row.stamp.ino = 0;
    version->row.mtime = state->mtime;
    version->row.ctime = state->ctime;
    version->row.generation = (uint32_t)state->key;
    version->fingerprint = state->flags & ENTRY_INTENT ? 0 : state->fingerprint;
    version->expect = may_have_written ? EXPECT_ANYTHING : EXPECT_CTIME;
    version->source = FROM_LEDGER;
}

/* The row of a dirty file describes the backing's file; the ledger has the rest. */
struct node_row version_row_to_store(struct node *node, uint32_t today)
{
    node->version.row.used_day = today;
    struct node_row row = node->version.row;

    if (node->version.expect != EXPECT_NOTHING)
        row.epoch = 0;
    if (writeback_is_dirty(node)) {
        row.mtime = row.stamp.mtime;
        row.ctime = row.stamp.ctime;
    }
    return row;
}

/* ---- These take the node's lock ---- */

uint32_t node_flags(struct node *node)
{
    NODE_LOCKED(node);
    return node->version.row.flags;
}

uint32_t node_version(struct node *node)
{
    NODE_LOCKED(node);
    return node->version.row.version;
}

/* Dirty sectors may fill holes or overwrite blocks, so this is an estimate. */
static uint64_t blocks_with_dirty_data(const struct node *node)
{
    const struct attr *stamp = version_stamp(node);
    uint64_t kept = stamp->blocks, dense = round_up(contents_size(node), SECTOR) / BLOCK;

    if (writeback_truncated_to(node) < stamp->size)
        kept = MIN(kept, round_up(writeback_truncated_to(node), SECTOR) / BLOCK);
    return MAX(kept, MIN(kept + writeback_dirty_sectors(node) * (SECTOR / BLOCK), dense));
}

void node_get_attr(struct node *node, struct attr *attr)
{
    NODE_LOCKED(node);
    *attr = node->version.row.stamp;
    attr->ino = node->id;
    attr->size = contents_size(node);
    attr->mtime = node->version.row.mtime;
    attr->ctime = node->version.row.ctime;
    if (naming_is_deleted(node))
        attr->nlink = 0;
    if (writeback_is_dirty(node)) {
        attr->blocks = blocks_with_dirty_data(node);
        attr->atime = writeback_atime(node);
    }
}

struct attr node_stamp(struct node *node)
{
    NODE_LOCKED(node);
    return node->version.row.stamp;
}

bool stamp_is_owed(struct node *node)
{
    NODE_LOCKED(node);
    return node->version.expect != EXPECT_NOTHING;
}

int64_t stamp_too_recent_for(struct node *node)
{
    NODE_LOCKED(node);
    return version_too_recent_for(node);
}

void node_count_link(struct node *node, int change)
{
    NODE_LOCKED(node);
    if (node->version.row.stamp.nlink > 0)
        node->version.row.stamp.nlink += change;
}

bool node_take_kernel_staleness(struct node *node)
{
    NODE_LOCKED(node);
    bool is_stale = node->version.kernel_is_stale;
    node->version.kernel_is_stale = false;
    return is_stale;
}
