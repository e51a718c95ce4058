#include "cache/backing/stamp.h"

#include "cache/backing/fingerprint.h"
#include "cache/backing/inode_reuse.h"
#include "cache/backing/inodes.h"
#include "cache/backing/judge.h"
#include "cache/common/invalidate.h"
#include "cache/common/times.h"
#include "cache/lines/dirty_lines.h"
#include "cache/lines/drop.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"

struct stat_ticket stat_ticket_take(struct core *core, struct node *node, bool by_name)
{
    struct stat_ticket ticket = {.epoch = core->epoch, .asked_at = clock_now(), .by_name = by_name};

    if (node) {
        node_lock(node);
        ticket.changes = version_changes(node);
        node_unlock(node);
    }
    return ticket;
}

void own_change_begin(struct node *node)
{
    NODE_LOCKED(node);
    version_begin_change(node);
}

void own_change_end(struct node *node, enum expectation expect)
{
    node_lock(node);
    bool retimed = node->type == S_IFREG && expect >= EXPECT_TIMES &&
                   !writeback_owes(node, OWES_SYNC) && !(entry_flags(node) & ENTRY_BASE_SYNCED);
    bool row_is_wrong = version_end_change(node, expect);
    version_change_flags(node, retimed ? NODE_TIMES_UNSYNCED : 0, 0);
    node_unlock(node);
    if (row_is_wrong || retimed)
        node_save(node);
}

/* The result of observe(): the work left for after the node's lock is released. */
struct outcome {
    enum verdict verdict;
    bool changed_outside, row_changed;
    uint64_t stale_key; /* of lines to drop, or 0 */
};

static void drop_clean_contents(struct node *node, struct outcome *outcome)
{
    meta_lock(node_meta(node));
    if (writeback_is_dirty(node))
        lines_drop(node->core->cache, node, node_key(node), WHOLE_FILE, DROP_CLEAN);
    else
        outcome->stale_key = lines_new_generation(node);
    meta_unlock(node_meta(node));
    ranges_lose_all(node);
}

static void take_outside_change(struct node *node, const struct attr *seen,
                                enum comparison contents, struct outcome *outcome)
{
    bool has_new_contents = node->type == S_IFREG && contents != CONTENTS_SAME;
    if (has_new_contents) {
        drop_clean_contents(node, outcome);
        version_change_flags(node, NODE_PAGES_STALE, 0);
    }
    folder_drop_listing(node);
    version_void_rows(node);
    version_take_outside_change(node, seen);
    contents_follow_backing(node, seen->size, has_new_contents);
    outcome->changed_outside = true;
}

static void take_own_change(struct node *node, const struct attr *seen, enum comparison contents,
                            struct outcome *outcome)
{
    bool is_recovered = version_source(node) == FROM_LEDGER;
    /* FROM_LEDGER is the first stat after recovery. A stamp that has moved may be our own attribute
     * change, or someone's rewrite that restored the mtime, so the clean data goes. */
    if (is_recovered && contents != CONTENTS_SAME &&
        !same_version(node->core, version_stamp(node), seen))
        drop_clean_contents(node, outcome);
    /* The crash may have lost growth that was written straight to the backing. */
    if (is_recovered && seen->size < contents_size(node) && !writeback_is_truncated(node))
        contents_set_size(node, MIN(contents_size(node), lines_dirty_end(node)));
    version_take_own_change(node, seen);
    contents_follow_backing(node, seen->size, false);
}

/* Whether the stat overlapped a change of ours (`changes` is odd during one), or a newer stat has
 * been applied. */
static bool is_outdated(const struct node *node, const struct stat_ticket *ticket)
{
    return ticket->changes != version_changes(node) || ticket->changes % 2 ||
           ticket->asked_at < version_checked_at(node);
}

static struct outcome observe(struct node *node, const struct stat_ticket *ticket,
                              const struct attr *seen, enum comparison contents)
{
    struct outcome outcome = {.verdict = VERDICT_OURS, .row_changed = true};

    if (is_other_inode(node, seen))
        return (struct outcome){.verdict = VERDICT_OTHER_FILE};
    if (is_outdated(node, ticket))
        return (struct outcome){.verdict = VERDICT_OURS};

    /* A listing from another epoch is void: a crash may have made us forget changes of ours that
     * did not move the stamp. */
    if (ticket->epoch && ticket->epoch != version_row(node)->epoch && node->type == S_IFDIR) {
        version_change_flags(node, 0, NODE_LISTED);
        version_void_rows(node);
    }
    if (contents != CONTENTS_CHANGED && is_expected(node, seen)) {
        take_own_change(node, seen, contents, &outcome);
    } else if (same_version(node->core, version_stamp(node), seen)) {
        outcome.row_changed = false;
        version_refresh_stamp(node, seen);
    } else if ((outcome.verdict = judge_outside_change(node, seen, contents)) == VERDICT_OURS) {
        take_outside_change(node, seen, contents, &outcome);
    } else {
        return outcome;
    }
    if (ticket->by_name)
        outcome.row_changed |= version_confirm(node, ticket->epoch, ticket->asked_at);
    return outcome;
}

/* Compares the file with its fingerprint, but only where that decides between a touch and a
 * conflict: for a dirty file that has new times and its old size. */
static enum comparison compare_if_in_doubt(struct node *node, const struct stat_ticket *ticket,
                                           const struct attr *seen)
{
    node_lock(node);
    const struct attr *stamp = version_stamp(node);
    bool in_doubt = version_fingerprint(node) && writeback_is_dirty(node) &&
                    !is_outdated(node, ticket) && !is_other_inode(node, seen) &&
                    stamp->size == seen->size && !same_version(node->core, stamp, seen) &&
                    (version_source(node) == FROM_LEDGER || !is_expected(node, seen));
    node_unlock(node);

    g_autofree char *path = in_doubt ? backing_path(node) : NULL;
    return path ? fingerprint_compare(node, path, seen) : CONTENTS_UNKNOWN;
}

enum verdict stamp_observe(struct node *node, const struct stat_ticket *ticket,
                           const struct attr *seen)
{
    if (node->type != S_IFDIR && node_stamp(node).ino != seen->ino &&
        core_traits(node->core).inode_numbers)
        backing_check_inode_numbers(node->core->backing);
    if (inode_has_twin(node, seen) || (ticket->by_name && inode_was_reused(node, seen)))
        return VERDICT_OTHER_FILE;
    enum comparison contents = compare_if_in_doubt(node, ticket, seen);
    node_lock(node);
    struct outcome outcome = observe(node, ticket, seen, contents);
    bool is_open = descriptors_held(node);
    if (outcome.verdict == VERDICT_OURS && outcome.row_changed && entry_of(node)) {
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
    if (outcome.stale_key)
        lines_drop_key(node->core->cache, outcome.stale_key);
    return outcome.verdict;
}
