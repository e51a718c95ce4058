#include "cache/names/name_change.h"

#include <errno.h>

#include "cache/backing/respell.h"
#include "cache/backing/stamp.h"
#include "cache/lines/lines.h"
#include "cache/writeback/name_intent.h"
#include "fs/fs.h"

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

static size_t directories_of(const struct edit *edit, struct node **directories)
{
    size_t count = 0;
    for (int side = 0; side < EDIT_SIDES; side++)
        add_in_order(directories, &count, edit->sides[side].name.directory);
    return count;
}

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

int edit_lock_names(struct edit *edit)
{
    struct node *directories[EDIT_SIDES];
    size_t count = directories_of(edit, directories);
    int error = 0;

    recovery_finish_steps(edit->sides[0].name.directory->core);
    for (size_t index = 0; index < count; index++)
        pthread_rwlock_wrlock(&directories[index]->names);
    for (struct side *side = edit->sides; !error && side < edit->sides + EDIT_SIDES; side++)
        error = side->name.directory ? spell_side(side) : 0;
    return error;
}

void edit_find_nodes(struct edit *edit)
{
    for (struct side *side = edit->sides; side < edit->sides + EDIT_SIDES; side++) {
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

/* Recovery would redo a truncation that it still found pending, and so cut a file that is whole. */
static int clean_file(struct node *node)
{
    node_lock(node);
    bool truncated = node->truncated_to != NOT_TRUNCATED;
    node_unlock(node);

    int error = file_flush(node, WHOLE_FILE, NULL);
    if (!error && truncated)
        meta_commit_all(node_meta(node));
    return error;
}

static int clean_files(struct edit *edit)
{
    struct side *sides = edit->sides;
    bool reversed = sides[0].node && sides[1].node && sides[0].node->id > sides[1].node->id;
    int error = 0;

    for (int index = 0; index < EDIT_SIDES; index++) {
        struct side *side = &sides[index ^ reversed];
        if (side->must_be_clean)
            range_lock(side->node, &side->range, WHOLE_FILE);
    }
    edit->ranges_locked = true;
    for (const struct side *side = sides; !error && side < sides + EDIT_SIDES; side++)
        if (side->must_be_clean)
            error = clean_file(side->node);
    return error;
}

int edit_take_turns(struct edit *edit)
{
    int error = clean_files(edit);
    if (error)
        return error;
    edit->turn_count = directories_of(edit, edit->turns);
    for (int side = 0; side < EDIT_SIDES; side++)
        add_in_order(edit->turns, &edit->turn_count, edit->sides[side].node);
    for (size_t index = 0; index < edit->turn_count; index++)
        node_lock_backing(edit->turns[index]);
    return 0;
}

static bool is_parent(const struct edit *edit, const struct node *node)
{
    return node == edit->sides[0].name.directory || node == edit->sides[1].name.directory;
}

/* We will adopt its next stamp, which may hide another's change: unless nobody else writes, the
 * listing is good only for as long as it was anyway. */
static void prepare_directory(struct node *directory)
{
    int64_t trust = trust_in_listing(directory);
    bool exclusive = core_is_exclusive(directory->core);

    node_lock(directory);
    /* A crash may bring the old stamp back, which must not vouch for the new links then. */
    if (exclusive)
        directory->row.stamp.ctime = (struct instant){0};
    if (!exclusive || !trust) {
        directory->row.flags &= ~NODE_LISTED;
        directory->row.version++;
        if (!exclusive && trust)
            directory->names_until = clock_now() + MIN(trust, 3600 * NS_PER_S);
    }
    node_unlock(directory);
    node_change_flags(directory, NODE_ENTRIES_UNSYNCED, 0);
}

void edit_begin_change(struct edit *edit)
{
    for (size_t index = 0; index < edit->turn_count; index++) {
        own_change_begin(edit->turns[index]);
        if (is_parent(edit, edit->turns[index]))
            prepare_directory(edit->turns[index]);
    }
}

void edit_end_change(struct edit *edit, int result)
{
    edit->in_doubt = error_leaves_doubt(result);
    bool surprising = result == -EEXIST || error_means_gone(result) || edit->in_doubt;

    for (size_t index = 0; index < edit->turn_count; index++) {
        struct node *node = edit->turns[index];
        own_change_end(node, is_parent(edit, node) ? EXPECT_ANYTHING : EXPECT_CTIME);
        if (surprising && is_parent(edit, node))
            node_unlist(node);
        else if (surprising)
            node_expire(node);
    }
}

/* The kernel takes a change that failed for one that has not happened. */
static void tell_kernel_of_doubt(const struct edit *edit)
{
    for (const struct side *side = edit->sides; side < edit->sides + EDIT_SIDES; side++) {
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

void edit_finish(struct edit *edit)
{
    struct node *directories[EDIT_SIDES], *parent = edit->sides[0].name.directory;

    path_release(&edit->hold);
    for (size_t index = 0; index < edit->turn_count; index++) {
        struct node *node = edit->turns[index];
        /* The sooner its new stamp is known, the less of another's doing it can hide. The kernel
         * is about to ask for a parent's anyway. */
        bool now = is_parent(edit, node) ? !edit->stamps_parent_later : node->type != S_IFDIR;
        if (now && stamp_is_owed(node))
            edit->in_doubt |= error_leaves_doubt(node_revalidate(node));
        invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
        node_unlock_backing(node);
    }
    if (edit->in_doubt)
        tell_kernel_of_doubt(edit);
    for (size_t count = directories_of(edit, directories); count > 0; count--)
        pthread_rwlock_unlock(&directories[count - 1]->names);
    for (struct side *side = edit->sides; side < edit->sides + EDIT_SIDES; side++) {
        if (edit->ranges_locked && side->must_be_clean)
            range_unlock(side->node, &side->range);
        node_unref(side->node);
    }
    if (edit->stamps_parent_later)
        node_submit(parent, fetch_owed_stamp);
}
