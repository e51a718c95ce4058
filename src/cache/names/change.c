#include "cache/names/change.h"

#include <errno.h>

#include "cache/backing/location.h"
#include "cache/backing/orphan.h"
#include "cache/backing/respell.h"
#include "cache/backing/revalidate.h"
#include "cache/backing/stamp.h"
#include "cache/common/invalidate.h"
#include "cache/lines/lines.h"
#include "cache/names/freshen.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/recovery/undecided.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"
#include "cache/writeback/flush.h"
#include "cache/writeback/name_intent.h"

/* Inserts `node` by rising id, which is the lock order. Skips NULL and duplicates. */
static void add_in_order(struct node **nodes, size_t *count, struct node *node)
{
    for (size_t index = 0; index < *count; index++)
        if (nodes[index] == node)
            return;
    if (!node)
        return;
    size_t index = (*count)++;
    for (; index > 0 && nodes[index - 1]->id > node->id; index--)
        nodes[index] = nodes[index - 1];
    nodes[index] = node;
}

static size_t directories_of(const struct change *change, struct node **directories)
{
    size_t count = 0;
    for (int side = 0; side < CHANGE_SIDES; side++)
        add_in_order(directories, &count, change->sides[side].name.directory);
    return count;
}

/* Gives the side's name the spelling of its dirent, which may differ where case is ignored. */
static int spell_side(struct side *side)
{
    struct node *directory = side->name.directory;

    side->given = side->name.text;
    if (strlen(side->given) > NAME_MAX)
        return -ENAMETOOLONG;
    if (!backing_reachable(directory->core->backing))
        return -EHOSTDOWN;
    side->name.text = side->spelling;
    return respell_name(directory, side->given, side->spelling);
}

/* Locks the directories' names. Earlier renames and removals with an unknown outcome are decided
 * first, since name_intent_begin() refuses while there are any. */
static int lock_names(struct change *change)
{
    struct node *directories[CHANGE_SIDES];
    size_t count = directories_of(change, directories);
    int error = 0;

    recovery_decide_name_intents(change->sides[0].name.directory->core);
    for (size_t index = 0; index < count; index++)
        folder_lock_exclusive(directories[index]);
    for (struct side *side = change->sides; !error && side < change->sides + CHANGE_SIDES; side++)
        error = side->name.directory ? spell_side(side) : 0;
    return error;
}

void change_find_nodes(struct change *change)
{
    for (struct side *side = change->sides; side < change->sides + CHANGE_SIDES; side++) {
        if (!side->name.directory)
            continue;
        node_unref(side->node);
        side->exists = tree_find(side->name.directory, side->name.text, &side->node);
    }
}

int check_before_ctime_moves(struct node *node)
{
    bool at_stake = node->type == S_IFREG && stamp_needs_watching(node) && !node_is_dirty(node) &&
                    lines_exist(node);
    return at_stake ? node_revalidate(node) : 0;
}

/* Writes a file back. If that applied a truncation, the entry is committed too: recovery would redo
 * a truncation that it found still pending, and cut a file that is complete. */
static int clean_file(struct node *node)
{
    node_lock(node);
    bool truncated = writeback_is_truncated(node);
    node_unlock(node);

    int error = file_flush(node, WHOLE_FILE, NULL);
    if (!error && truncated)
        meta_commit_all(node_meta(node));
    return error;
}

/* Writes back the sides that `must_be_clean`. Their ranges stay locked until finish(), so that no
 * write makes them dirty again. */
static int clean_files(struct change *change)
{
    struct side *sides = change->sides;
    bool reversed = sides[0].node && sides[1].node && sides[0].node->id > sides[1].node->id;
    int error = 0;

    for (int index = 0; index < CHANGE_SIDES; index++) {
        struct side *side = &sides[index ^ reversed];
        if (side->must_be_clean)
            range_lock(side->node, &side->range, WHOLE_FILE);
    }
    change->ranges_locked = true;
    for (const struct side *side = sides; !error && side < sides + CHANGE_SIDES; side++)
        if (side->must_be_clean)
            error = clean_file(side->node);
    return error;
}

static int lock_files(struct change *change)
{
    int error = clean_files(change);
    if (error)
        return error;
    change->locked_count = directories_of(change, change->locked);
    for (int side = 0; side < CHANGE_SIDES; side++)
        add_in_order(change->locked, &change->locked_count, change->sides[side].node);
    for (size_t index = 0; index < change->locked_count; index++)
        node_lock_backing(change->locked[index]);
    return 0;
}

static bool is_parent(const struct change *change, const struct node *node)
{
    return node == change->sides[0].name.directory || node == change->sides[1].name.directory;
}

/* Prepares a directory whose entries we are about to change. We will accept its next stamp as our
 * own doing, which may hide someone else's change. So unless the mount is exclusive, the stamp
 * stops vouching for the listing, which is trusted only for the time that it had left. */
static void prepare_directory(struct node *directory)
{
    int64_t trust = trust_in_listing(directory);
    bool exclusive = core_is_exclusive(directory->core);

    node_lock(directory);
    /* A crash may bring the old stamp back, which must not vouch for the new dirents then. */
    if (exclusive)
        version_spoil_stamp(directory);
    if (!exclusive || !trust) {
        version_change_flags(directory, 0, NODE_LISTED);
        version_void_rows(directory);
        if (!exclusive && trust)
            folder_hold_listing(directory, clock_now(), trust);
    }
    node_unlock(directory);
    node_change_flags(directory, NODE_ENTRIES_UNSYNCED, 0);
}

static void begin_change(struct change *change)
{
    for (size_t index = 0; index < change->locked_count; index++) {
        own_change_begin(change->locked[index]);
        if (is_parent(change, change->locked[index]))
            prepare_directory(change->locked[index]);
    }
}

/* Ends begin_change(). A `result` that contradicts the cache, or is in doubt, expires the nodes. */
static void end_change(struct change *change, int result)
{
    change->in_doubt = error_leaves_doubt(result);
    bool surprising = result == -EEXIST || error_means_gone(result) || change->in_doubt;

    for (size_t index = 0; index < change->locked_count; index++) {
        struct node *node = change->locked[index];
        own_change_end(node, is_parent(change, node) ? EXPECT_ANYTHING : EXPECT_CTIME);
        if (surprising && is_parent(change, node))
            directory_drop_listing(node);
        else if (surprising)
            node_expire(node);
    }
}

/* Drops the kernel's view of the names: it assumes that a failed change has not happened. */
static void tell_kernel_of_doubt(const struct change *change)
{
    for (const struct side *side = change->sides; side < change->sides + CHANGE_SIDES; side++) {
        const struct node *directory = side->name.directory;
        if (!directory)
            continue;
        invalidate_kernel(directory->core, INVALIDATE_CONTENTS, directory->id, NULL);
        invalidate_kernel(directory->core, INVALIDATE_NAME, directory->id, side->name.text);
    }
}

static void fetch_owed_stamp(struct node *node)
{
    if (stamp_is_owed(node))
        node_revalidate(node);
}

/* Takes fresh stamps, and releases whatever change_names() has got as far as locking. */
static void finish(struct change *change)
{
    struct node *directories[CHANGE_SIDES], *parent = change->sides[0].name.directory;

    path_release(&change->hold);
    for (size_t index = 0; index < change->locked_count; index++) {
        struct node *node = change->locked[index];
        /* Stat at once: the sooner the new stamp is known, the fewer outside changes it can hide.
         * The kernel is about to ask for a parent's attributes anyway. */
        bool now = is_parent(change, node) ? !change->stamps_parent_later : node->type != S_IFDIR;
        if (now && stamp_is_owed(node))
            change->in_doubt |= error_leaves_doubt(node_revalidate(node));
        invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
        node_unlock_backing(node);
    }
    if (change->in_doubt)
        tell_kernel_of_doubt(change);
    for (size_t count = directories_of(change, directories); count > 0; count--)
        folder_unlock(directories[count - 1]);
    for (struct side *side = change->sides; side < change->sides + CHANGE_SIDES; side++) {
        if (change->ranges_locked && side->must_be_clean)
            range_unlock(side->node, &side->range);
        node_unref(side->node);
    }
    for (int side = 0; side < CHANGE_SIDES; side++)
        backing_file_unref(change->sides[side].kept_open);
    if (change->stamps_parent_later)
        node_submit(parent, fetch_owed_stamp);
}

struct node *side_main_node(const struct side *side)
{
    bool is_main =
        side->node && tree_is_main_name(side->node, side->name.directory, side->name.text);
    return is_main ? side->node : NULL;
}

static struct path_request request_for(const struct side *side)
{
    return (struct path_request){side->name.directory, side->name.text, side_main_node(side)};
}

int change_hold_both_paths(struct change *change)
{
    return path_hold_for_change(&change->hold, request_for(&change->sides[0]),
                                request_for(&change->sides[1]));
}

/* Calls the backing inside a name intent, so that dirty data is found again after a crash. */
static int call_with_name_intent(struct change *change)
{
    struct name_intent intent = {.core = change->sides[0].name.directory->core,
                                 .hold = &change->hold,
                                 .source = change->hold.moving[0],
                                 .target = change->hold.moving[1],
                                 .exchange = change->exchanges};
    int error = name_intent_begin(&intent) ?: change->kind->call_backing(change);
    name_intent_end(&intent, error);
    return error;
}

static int call_and_record(struct change *change)
{
    const struct change_kind *kind = change->kind;
    begin_change(change);
    int result = kind->takes_names ? call_with_name_intent(change) : kind->call_backing(change);
    int error = result ?: kind->record(change);
    end_change(change, result);
    return error;
}

int change_names(struct change *change)
{
    int result = lock_names(change);
    if (!result && change->kind->check)
        result = change->kind->check(change);
    result = result ?: lock_files(change);
    result = result ?: change->kind->hold_paths(change);
    result = result ?: call_and_record(change);
    finish(change);
    return result == NOTHING_TO_DO ? 0 : result;
}

/* Takes the new stamp from the backing's reply. A bad verdict is left for a later stat to act
 * on. */
static void observe_outcome(struct node *node, struct place place)
{
    struct stat_ticket ticket = stat_ticket_take(node->core, node, place.path != NULL);
    struct attr seen;

    if (backing_stat_outcome(node->core->backing, place, &seen) == 0)
        stamp_observe(node, &ticket, &seen);
}

int change_attribute(struct node *node, const struct attribute_change *change)
{
    AUTO_LOCATION at = {0};
    int error = check_before_ctime_moves(node) ?: location_find(&at, node);
    if (error)
        return error;

    own_change_begin(node);
    error = change->call_backing(node->core->backing, at.place, change->argument);
    node_lock(node);
    version_void_rows(node);
    node_unlock(node);
    own_change_end(node, change->expect);

    if (!error && change->answer_has_attributes)
        observe_outcome(node, at.place);
    location_release(&at);
    if (error_means_gone(error))
        node_expire(node);
    return node_freshen(node) ?: error;
}
