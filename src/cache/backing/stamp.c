#include "cache/backing/stamp.h"

#include <time.h>

#include "cache/backing/fingerprint.h"
#include "cache/backing/inodes.h"
#include "cache/backing/open.h"
#include "cache/lines/lines.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"
#include "cache/writeback/intent.h"

/* Kernels stamp files by their tick. */
#define FINE_TICK (10 * NS_PER_MS)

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

void own_change_begin(struct node *node)
{
    node_lock(node);
    node->changes++;
    node_unlock(node);
}

void own_change_end(struct node *node, enum expectation expect)
{
    node_lock(node);
    bool row_is_trusted = node->expect == EXPECT_NOTHING && node->row.epoch;
    bool retimed = node->type == S_IFREG && expect >= EXPECT_TIMES && !node->unsynced &&
                   !(entry_flags(node) & ENTRY_BASE_SYNCED);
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
    struct traits traits = core_traits(node->core);

    node_lock(node);
    struct instant changed = traits.ctimes ? node->row.stamp.ctime : node->row.stamp.mtime;
    bool ours = node->own_stamp && node->type == S_IFREG;
    node_unlock(node);

    /* A whole second suggests a filesystem that counts in them, whatever its client says. */
    int64_t tick = MAX(traits.time_step, changed.nanoseconds ? 0 : NS_PER_S) + FINE_TICK;
    int64_t age = time_between(changed, clock_wall());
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
    node->fingerprint = 0;
    /* Counting up could, after a crash that lost the row, come to a number that has lines. */
    node->row.generation += g_random_int_range(1, 1 << (GENERATION_BITS - 1));
    lines_drop(cache, node, node_key(node), WHOLE_FILE, DROP_CLEAN);
    ranges_lose_all(node);
}

static bool is_on_step(struct instant time, int64_t step)
{
    return (time.seconds % 60 * NS_PER_S + time.nanoseconds) % step == 0;
}

/* A client may show a time more finely than it stores it, until the file leaves its memory. */
static bool same_time(const struct core *core, struct instant a, struct instant b)
{
    if (instant_equal(a, b))
        return true;
    int64_t step = core_traits(core).time_step;
    return ABS(time_between(a, b)) < step && (is_on_step(a, step) || is_on_step(b, step));
}

bool same_contents(const struct core *core, const struct attr *a, const struct attr *b)
{
    return a->size == b->size && same_time(core, a->mtime, b->mtime);
}

static bool same_access(const struct attr *a, const struct attr *b)
{
    return a->mode == b->mode && a->uid == b->uid && a->gid == b->gid && a->nlink == b->nlink;
}

bool same_version(const struct core *core, const struct attr *a, const struct attr *b)
{
    return same_contents(core, a, b) && same_access(a, b) &&
           (same_time(core, a->ctime, b->ctime) || !core_traits(core).ctimes);
}

/* A directory is its path: what is in it is checked name by name. */
static bool is_other_inode(const struct node *node, const struct attr *seen)
{
    const struct attr *stamp = &node->row.stamp;
    struct traits traits = core_traits(node->core);

    if ((seen->mode & S_IFMT) != node->type)
        return true;
    if (node->type == S_IFDIR || !stamp->ino || !traits.inode_numbers)
        return false;
    return seen->ino != stamp->ino ||
           (traits.birth_times && seen->btime.seconds && stamp->btime.seconds &&
            !instant_equal(seen->btime, stamp->btime));
}

static bool is_expected(const struct node *node, const struct attr *seen)
{
    switch (node->expect) {
    case EXPECT_NOTHING:
        return node->row.flags & NODE_UNKNOWN;
    case EXPECT_CTIME:
        return same_contents(node->core, &node->row.stamp, seen);
    case EXPECT_TIMES:
        return node->row.stamp.size == seen->size;
    case EXPECT_ANYTHING:
        break;
    }
    return true;
}

bool stamp_explains(const struct node *node, const struct attr *seen)
{
    return is_expected(node, seen) || same_version(node->core, &node->row.stamp, seen);
}

static void take_stamp(struct node *node, const struct attr *seen)
{
    if (node_is_dirty_locked(node)) {
        node->size = MAX(node->size, MIN(seen->size, node->truncated_to));
    } else {
        if (node->expect > EXPECT_CTIME ||
            !same_time(node->core, node->row.stamp.mtime, seen->mtime))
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
 * that stays empty on the backing, as a new one does until it is written back, hides nothing. */
static bool may_be_rewritten(const struct node *node, const struct attr *seen,
                             enum comparison contents)
{
    const struct attr *stamp = &node->row.stamp;

    if (stamp->size != seen->size || !seen->size)
        return stamp->size != seen->size;
    if (contents != CONTENTS_UNKNOWN)
        return contents == CONTENTS_CHANGED;
    return !same_contents(node->core, stamp, seen) || same_access(stamp, seen);
}

/* Without inode numbers, a changed file may be another one. Its other names would not have changed
 * then; and to those who have it open, only growth is safe to show. */
static bool may_be_replaced(const struct node *node, const struct attr *seen)
{
    const struct attr *stamp = &node->row.stamp;

    if (node->type != S_IFREG || core_traits(node->core).inode_numbers ||
        same_contents(node->core, stamp, seen))
        return false;
    return node->row.flags & NODE_ALIASED ||
           (node->opens > node->opening && seen->size <= stamp->size);
}

static enum verdict judge_outside_change(const struct node *node, const struct attr *seen,
                                         enum comparison contents)
{
    if (node_is_dirty_locked(node))
        return may_be_rewritten(node, seen, contents) ? VERDICT_CONFLICT : VERDICT_OURS;
    return node->type == S_IFLNK || may_be_replaced(node, seen) ? VERDICT_OTHER_FILE : VERDICT_OURS;
}

static void take_outside_change(struct node *node, const struct attr *seen,
                                enum comparison contents)
{
    if (node->type == S_IFREG && contents != CONTENTS_SAME) {
        drop_clean_contents(node);
        node->row.flags |= NODE_PAGES_STALE;
        node->unseen_end = MIN(seen->size, node->truncated_to);
    }
    node->kernel_behind |= node->type == S_IFREG;
    node->row.flags &= ~NODE_LISTED;
    node->names_until = 0;
    node->row.version++;
    node->own_stamp = false;
    take_stamp(node, seen);
}

static void take_own_change(struct node *node, const struct attr *seen, enum comparison contents)
{
    /* While we were away, an attribute change of ours looks like anyone's hidden rewrite. */
    if (node->recovered && contents != CONTENTS_SAME &&
        !same_version(node->core, &node->row.stamp, seen))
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

static bool is_outdated(const struct node *node, const struct probe *probe)
{
    return probe->changes != node->changes || probe->changes % 2 ||
           probe->asked_at < node->checked_at;
}

static struct outcome observe(struct node *node, const struct probe *probe, const struct attr *seen,
                              enum comparison contents)
{
    struct outcome outcome = {.verdict = VERDICT_OURS, .row_changed = true};

    if (is_other_inode(node, seen))
        return (struct outcome){.verdict = VERDICT_OTHER_FILE};
    if (is_outdated(node, probe))
        return (struct outcome){.verdict = VERDICT_OURS};

    /* Changes of ours that a crash has made us forget need not have moved the stamp. */
    if (probe->epoch && probe->epoch != node->row.epoch && node->type == S_IFDIR) {
        node->row.flags &= ~NODE_LISTED;
        node->row.version++;
    }
    if (contents != CONTENTS_CHANGED && is_expected(node, seen)) {
        take_own_change(node, seen, contents);
    } else if (same_version(node->core, &node->row.stamp, seen)) {
        outcome.row_changed = false;
        node->row.stamp = *seen;
    } else if ((outcome.verdict = judge_outside_change(node, seen, contents)) == VERDICT_OURS) {
        take_outside_change(node, seen, contents);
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

/* Only new times on a dirty file of the old size leave a doubt that is worth reading the file. */
static enum comparison compare_if_in_doubt(struct node *node, const struct probe *probe,
                                           const struct attr *seen)
{
    node_lock(node);
    const struct attr *stamp = &node->row.stamp;
    bool in_doubt = node->fingerprint && node_is_dirty_locked(node) && !is_outdated(node, probe) &&
                    !is_other_inode(node, seen) && stamp->size == seen->size &&
                    !same_version(node->core, stamp, seen) &&
                    (node->recovered || !is_expected(node, seen));
    node_unlock(node);

    g_autofree char *path = in_doubt ? visible_path(node) : NULL;
    return path ? fingerprint_compare(node, path, seen) : CONTENTS_UNKNOWN;
}

enum verdict stamp_observe(struct node *node, const struct probe *probe, const struct attr *seen)
{
    if (inode_has_twin(node, seen) || (probe->by_name && inode_was_reused(node, seen)))
        return VERDICT_OTHER_FILE;
    enum comparison contents = compare_if_in_doubt(node, probe, seen);
    node_lock(node);
    struct outcome outcome = observe(node, probe, seen, contents);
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
        invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    if (outcome.changed_outside && is_open)
        descriptors_drop_reader(node);
    if (outcome.changed_outside && (is_open || node->type == S_IFDIR))
        invalidate_kernel(node->core, INVALIDATE_CONTENTS, node->id, NULL);
    return outcome.verdict;
}
