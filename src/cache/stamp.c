#include "cache/stamp.h"

#include <time.h>

#include "cache/handle.h"
#include "cache/intent.h"
#include "cache/lines.h"
#include "cache/tree.h"

/* Kernels stamp files by their tick, and some filesystems by the second. */
#define FINE_TICK (10 * NS_PER_MS)
#define COARSE_TICK (NS_PER_S + FINE_TICK)

struct probe probe_begin(struct core *core, struct node *node, bool by_name)
{
    struct probe probe = {.epoch = core->epoch, .asked_at = clock_now(), .by_name = by_name};

    if (node) {
        node_lock(node);
        probe.changes = node->changes;
        node_unlock(node);
    }
    return probe;
}

void change_begin(struct node *node)
{
    node_lock(node);
    node->changes++;
    node_unlock(node);
}

void change_end(struct node *node, enum expectation expect)
{
    node_lock(node);
    bool row_is_trusted = node->expect == EXPECT_NOTHING && node->row.epoch;
    bool retimed = node->type == S_IFREG && expect >= EXPECT_TIMES && !node->unsynced &&
                   !(entry_flags(node) & ENTRY_ANCHORED);
    node->changes++;
    node->expect = MAX(node->expect, expect);
    node->row.flags |= retimed ? NODE_TIMES_UNSYNCED : 0;
    node_unlock(node);
    if (row_is_trusted || retimed)
        node_save(node);
}

void node_expire(struct node *node)
{
    node_lock(node);
    bool row_is_trusted = node->row.epoch != 0;
    node->row.epoch = 0;
    node->checked_at = 0;
    node_unlock(node);
    if (row_is_trusted)
        node_save(node);
}

/* `later` minus `earlier`, good up to a minute either way. */
static int64_t time_between(struct instant earlier, struct instant later)
{
    int64_t seconds = CLAMP(earlier.seconds, later.seconds - 60, later.seconds + 60);
    return (later.seconds - seconds) * NS_PER_S + later.nanoseconds - earlier.nanoseconds;
}

struct instant stamp_next_time(const struct node *node)
{
    struct timespec tick;
    clock_gettime(CLOCK_REALTIME_COARSE, &tick);
    struct instant now = {tick.tv_sec, tick.tv_nsec}, last = node->row.ctime;

    /* The coarse clock is what the backing's other files are stamped by, but it stands still. */
    int64_t lead = time_between(now, last);
    if (lead < 0 || lead > FINE_TICK || last.nanoseconds + 1 >= NS_PER_S)
        return now;
    return (struct instant){last.seconds, last.nanoseconds + 1};
}

int64_t stamp_unsettled_for(struct node *node)
{
    node_lock(node);
    struct instant ctime = node->row.stamp.ctime;
    bool ours = node->own_stamp && node->type == S_IFREG;
    node_unlock(node);

    int64_t tick = ctime.nanoseconds ? FINE_TICK : COARSE_TICK;
    int64_t age = time_between(ctime, clock_wall());
    if (ours || core_is_exclusive(node->core) || age < -tick || age >= tick)
        return 0;
    return tick - MAX(age, 0);
}

struct caller caller_for(const struct node *node, uint32_t uid, uint32_t gid)
{
    return (struct caller){uid, gid, .group_count = 1, .groups = {node->row.stamp.gid},
                           .stands_in = true};
}

void stamp_new_generation(struct node *node)
{
    struct cache *cache = node->core->cache;

    lines_drop(cache, node, node_key(node), WHOLE_FILE, DROP_CLEAN);
    /* Counting up could, after a crash that lost the row, come to a number that has lines. */
    node->row.generation += g_random_int_range(1, 1 << (GENERATION_BITS - 1));
    lines_drop(cache, node, node_key(node), WHOLE_FILE, DROP_CLEAN);
    ranges_lose_all(node);
}

static bool same_contents(const struct attr *a, const struct attr *b)
{
    return a->size == b->size && instant_equal(a->mtime, b->mtime);
}

static bool same_access(const struct attr *a, const struct attr *b)
{
    return a->mode == b->mode && a->uid == b->uid && a->gid == b->gid && a->nlink == b->nlink;
}

bool same_version(const struct attr *a, const struct attr *b)
{
    return same_contents(a, b) && same_access(a, b) && instant_equal(a->ctime, b->ctime);
}

/* A directory is its path: what is in it is checked name by name. */
static bool is_other_inode(const struct node *node, const struct attr *seen)
{
    const struct attr *stamp = &node->row.stamp;

    if ((seen->mode & S_IFMT) != node->type)
        return true;
    if (node->type == S_IFDIR || !stamp->ino || !backing_traits(node->core->backing).inode_numbers)
        return false;
    return seen->ino != stamp->ino || (seen->btime.seconds && stamp->btime.seconds &&
                                       !instant_equal(seen->btime, stamp->btime));
}

static bool is_expected(const struct node *node, const struct attr *seen)
{
    switch (node->expect) {
    case EXPECT_NOTHING:
        return node->row.flags & NODE_UNKNOWN;
    case EXPECT_CTIME:
        return same_contents(&node->row.stamp, seen);
    case EXPECT_TIMES:
        return node->row.stamp.size == seen->size;
    case EXPECT_ANYTHING:
        break;
    }
    return true;
}

static void take_stamp(struct node *node, const struct attr *seen)
{
    if (node_is_dirty_locked(node)) {
        node->size = MAX(node->size, MIN(seen->size, node->truncated_to));
    } else {
        if (node->expect > EXPECT_CTIME || !instant_equal(node->row.stamp.mtime, seen->mtime))
            node->row.mtime = seen->mtime;
        node->size = seen->size;
    }
    /* Under dirty data, only a change of attributes is one that programs are to see. */
    bool shows = !node_is_dirty_locked(node) || (node->expect <= EXPECT_CTIME && !node->recovered);
    if (shows)
        node->row.ctime = seen->ctime;
    node->row.stamp = *seen;
    node->row.flags &= ~NODE_UNKNOWN;
}

static void drop_clean_contents(struct node *node)
{
    meta_lock(node_meta(node));
    if (node_is_dirty_locked(node))
        lines_drop(node->core->cache, node, node_key(node), WHOLE_FILE, DROP_CLEAN);
    else
        stamp_new_generation(node);
    meta_unlock(node_meta(node));
    ranges_lose_all(node);
}

/* A ctime that nothing else explains may be that of a rewrite which restored the mtime. But a file
 * that is empty on the backing, as a new one is until it is written back, hides nothing. */
static bool may_be_rewritten(const struct attr *stamp, const struct attr *seen)
{
    return !same_contents(stamp, seen) || (seen->size && same_access(stamp, seen));
}

/* Without inode numbers, only growth is safe to show to those who have the file open. */
static enum verdict judge_outside_change(const struct node *node, const struct attr *seen)
{
    const struct attr *stamp = &node->row.stamp;

    if (node_is_dirty_locked(node))
        return may_be_rewritten(stamp, seen) ? VERDICT_CONFLICT : VERDICT_OURS;
    if (node->type == S_IFLNK)
        return VERDICT_OTHER_FILE;
    if (node->type == S_IFREG && node->opens > node->opening &&
        !backing_traits(node->core->backing).inode_numbers && seen->size <= stamp->size &&
        !same_contents(stamp, seen))
        return VERDICT_OTHER_FILE;
    return VERDICT_OURS;
}

static void take_outside_change(struct node *node, const struct attr *seen)
{
    if (node->type == S_IFREG) {
        drop_clean_contents(node);
        node->row.flags |= NODE_PAGES_STALE;
        node->kernel_behind = true;
        node->unseen_end = seen->size;
    }
    node->row.flags &= ~NODE_LISTED;
    node->names_until = 0;
    node->row.version++;
    node->own_stamp = false;
    take_stamp(node, seen);
}

static void take_own_change(struct node *node, const struct attr *seen)
{
    /* While we were away, an attribute change of ours looks like anyone's hidden rewrite. */
    if (node->recovered && !same_version(&node->row.stamp, seen))
        drop_clean_contents(node);
    /* Growth that went straight to the backing may have been lost there. */
    if (node->recovered && seen->size < node->size && node->truncated_to == NOT_TRUNCATED)
        node->size = MIN(node->size, lines_dirty_end(node));
    node->own_stamp = node->expect != EXPECT_NOTHING;
    take_stamp(node, seen);
}

struct outcome {
    enum verdict verdict;
    bool changed_outside, row_changed;
};

static struct outcome observe(struct node *node, const struct probe *probe, const struct attr *seen)
{
    struct outcome outcome = {.verdict = VERDICT_OURS, .row_changed = true};

    if (is_other_inode(node, seen))
        return (struct outcome){.verdict = VERDICT_OTHER_FILE};
    if (probe->changes != node->changes || probe->changes % 2 || probe->asked_at < node->checked_at)
        return (struct outcome){.verdict = VERDICT_OURS};

    /* Changes of ours that a crash has made us forget need not have moved the stamp. */
    if (probe->epoch && probe->epoch != node->row.epoch && node->type == S_IFDIR) {
        node->row.flags &= ~NODE_LISTED;
        node->row.version++;
    }
    if (is_expected(node, seen)) {
        take_own_change(node, seen);
    } else if (same_version(&node->row.stamp, seen)) {
        outcome.row_changed = false;
        node->row.stamp = *seen;
    } else if ((outcome.verdict = judge_outside_change(node, seen)) == VERDICT_OURS) {
        take_outside_change(node, seen);
        outcome.changed_outside = true;
    } else {
        return outcome;
    }
    node->expect = EXPECT_NOTHING;
    node->recovered = false;
    if (probe->by_name) {
        outcome.row_changed |= node->row.epoch != probe->epoch;
        node->row.epoch = probe->epoch;
        node->checked_at = probe->asked_at;
    }
    return outcome;
}

/* A node with an entry has the first claim to its inode number, whichever row was saved last. */
static void renew_claim(struct core *core, uint64_t ino)
{
    AUTO_NODE claimant = entries_find_inode(core, ino);

    if (claimant)
        node_save(claimant);
}

/* A file that got a second name without our knowing may have been found by that one first; and
 * an old row may pass for another file that has taken over its inode number. */
static bool has_twin(struct node *node, const struct attr *seen)
{
    if (seen->nlink < 2 || node->type != S_IFREG ||
        !backing_traits(node->core->backing).inode_numbers)
        return false;
    node_lock(node);
    bool may_yield = (node->row.stamp.nlink == 1 || node->expect == EXPECT_NOTHING) &&
                     !node->entry && node->opens == node->opening && node->changes % 2 == 0;
    bool is_first_check = !node->checked_at;
    node_unlock(node);

    if (may_yield && is_first_check)
        renew_claim(node->core, seen->ino);
    AUTO_NODE twin = may_yield ? tree_find_inode(node->core, seen->ino) : NULL;
    return twin && twin != node;
}

enum verdict stamp_observe(struct node *node, const struct probe *probe, const struct attr *seen)
{
    if (has_twin(node, seen) || (probe->by_name && handle_sees_recreation(node, seen)))
        return VERDICT_OTHER_FILE;
    node_lock(node);
    struct outcome outcome = observe(node, probe, seen);
    bool is_open = node->opens > node->opening;
    if (outcome.verdict == VERDICT_OURS && outcome.row_changed && node->entry) {
        meta_lock(node_meta(node));
        entry_update(node, 0, 0);
        meta_unlock(node_meta(node));
    }
    node_unlock(node);

    if (outcome.verdict == VERDICT_OURS && outcome.row_changed)
        node_save(node);
    if (outcome.changed_outside)
        core_tell(node->core, NEWS_ATTRIBUTES, node->id, NULL);
    if (outcome.changed_outside && is_open)
        handle_drop_reader(node);
    if (outcome.changed_outside && (is_open || node->type == S_IFDIR))
        core_tell(node->core, NEWS_CONTENTS, node->id, NULL);
    return outcome.verdict;
}
