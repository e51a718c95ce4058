/* Names that go away: unlink, rmdir and rename. */
#include <errno.h>
#include <stdio.h>

#include "base/size.h"
#include "base/text.h"
#include "cache/backing/open.h"
#include "cache/backing/respell.h"
#include "cache/backing/stamp.h"
#include "cache/names/name_change.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/name_intent.h"
#include "fs/fs.h"

/* The kernel tells us of a close after the program has gone on, perhaps to remove the directory.
 * Until then NFS and FUSE keep a file that was deleted while open, under a hidden name. */
enum { LINGER_PATIENCE_MS = 200, CLOSE_PATIENCE_MS = 20 };
#define LONGEST_FETCH (64 * MIB)

static bool is_file(const struct side *side)
{
    return side->node && side->node->type == S_IFREG;
}

static bool may_have_other_names(struct node *node)
{
    node_lock(node);
    bool has = node_may_have_other_names(node);
    node_unlock(node);
    return has;
}

static struct node *if_main_name(const struct side *side)
{
    bool is_main =
        side->node && tree_is_main_name(side->node, side->name.directory, side->name.text);
    return is_main ? side->node : NULL;
}

/* Dirty data may go with a name only if it is surely that file's, and its last. */
static int check_doomed(const struct side *side)
{
    AUTO_NODE found = NULL;

    if (!is_file(side) || core_is_exclusive(side->node->core))
        return 0;
    node_lock(side->node);
    bool at_stake = node_is_dirty_locked(side->node) || side->node->writers;
    bool is_shared = side->node->row.stamp.nlink > 1;
    node_unlock(side->node);
    if (!at_stake && is_shared)
        check_before_ctime_moves(side->node);
    int error = at_stake ? name_ask_locked(side->name.directory, side->name.text, &found) : 0;
    return error_means_gone(error) ? 0 : error;
}

/* The file may be found again under a new node, which would not know of what is owed. */
static void sync_what_is_owed(struct node *node)
{
    node_lock_backing(node);
    node_lock(node);
    bool owed = base_is_unsynced(node);
    node_unlock(node);
    int error = owed ? sync_backing_file(node) : 0;
    node_lock(node);
    node->late_error = error && error != -EHOSTDOWN ? error : node->late_error;
    node_unlock(node);
    node_unlock_backing(node);
}

static bool is_open(struct node *node)
{
    node_lock(node);
    bool open = node->opens > 0;
    node_unlock(node);
    return open;
}

static bool keeps_open_names(const struct side *side)
{
    return is_file(side) && core_traits(side->node->core).keeps_open_names;
}

/* A program that has closed the file must not meet the backing's refusal of an open one. */
static void await_last_close(struct node *node)
{
    for (int waited = 0; is_open(node) && waited < CLOSE_PATIENCE_MS; waited++)
        clock_sleep(NS_PER_MS);
}

/* Those who have the file open go on with what is cached, once our descriptors are closed. */
static void fetch_for_its_users(struct node *node)
{
    struct attr attr;

    node_get_attr(node, &attr);
    for (uint64_t offset = 0; is_open(node) && offset < MIN(attr.size, LONGEST_FETCH);
         offset += MAX_REQUEST)
        if (file_read(&(struct read){.node = node, .offset = offset, .length = MAX_REQUEST}))
            return;
}

static void prepare_doomed(struct side *side, bool by_rename)
{
    if (!is_file(side))
        return;
    if (keeps_open_names(side))
        await_last_close(side->node);
    if (keeps_open_names(side) && by_rename) {
        fetch_for_its_users(side->node);
    } else {
        open_while_possible(side->node);
        open_for_dirty_data(side->node);
    }
    side->must_be_clean = may_have_other_names(side->node) && if_main_name(side);
    /* Closing our descriptors would move an mtime that is not settled, under any dirty data. */
    if (side->must_be_clean || (keeps_open_names(side) && by_rename))
        sync_what_is_owed(side->node);
}

static void drop_doomed(const struct side *side)
{
    AUTO_NODE node = tree_unlink(side->name.directory, side->name.text, NULL);

    if (!node)
        return;
    node_name_lost(node, true);
    node_count_link(node, -1);
}

static struct path_request request_for(const struct side *side)
{
    return (struct path_request){side->name.directory, side->name.text, if_main_name(side)};
}

static int hold_paths(struct edit *edit, struct name_intent *steps)
{
    struct path_request one = request_for(&edit->sides[0]), other = request_for(&edit->sides[1]);

    steps->core = one.directory->core;
    steps->hold = &edit->hold;
    steps->source = one.moving;
    steps->target = other.moving;
    return edit_take_turns(edit) ?: path_hold_for_change(&edit->hold, one, other);
}

static int remove_patiently(struct core *core, const char *path, bool is_directory)
{
    for (int waited = 0;; waited++) {
        bool lingering = core->open_orphans > 0;
        int error = backing_remove(core->backing, path, is_directory);
        if (error != -ENOTEMPTY || !lingering || waited == LINGER_PATIENCE_MS / 10)
            return error;
        clock_sleep(10 * NS_PER_MS);
    }
}

static int remove_on_backing(const struct side *doomed, const char *path, bool is_directory)
{
    struct core *core = doomed->name.directory->core;
    int error = remove_patiently(core, path, is_directory);

    if (error == -ENOTEMPTY && doomed->node && directory_sweep_orphans(doomed->node, path))
        error = backing_remove(core->backing, path, is_directory);
    return error;
}

static char *path_of_name(struct name name)
{
    g_autofree char *folder = visible_path(name.directory);
    g_autofree char *path = folder ? path_join(folder, name.text) : NULL;
    return path ? respell_path(name.directory->core, path) : NULL;
}

/* Marks and classes follow the names, once the locks are let go. */
static void follow_rename(struct name from, struct name to, bool exchange)
{
    const struct classing *classing = &from.directory->core->classing;
    AUTO_NODE moved = NULL;
    AUTO_NODE other = NULL;

    if (!classing->has_rules && !classing->has_marks)
        return;
    g_autofree char *old_path = path_of_name(from);
    g_autofree char *new_path = path_of_name(to);
    tree_find(to.directory, to.text, &moved);
    tree_find(from.directory, from.text, &other);
    if (moved && classing->has_marks && old_path && new_path && !exchange)
        marks_follow(moved->core, old_path, new_path, moved->type == S_IFDIR);
    if (moved)
        reclassify(moved, false);
    if (other && exchange)
        reclassify(other, false);
}

static void follow_removal(struct name name)
{
    struct core *core = name.directory->core;
    g_autofree char *path = core->classing.has_marks ? path_of_name(name) : NULL;

    if (path)
        marks_follow(core, path, NULL, false);
}

static int remove_name(struct name name, bool is_directory)
{
    AUTO_EDIT edit = {.sides = {{name}}};
    struct side *doomed = &edit.sides[0];
    struct name_intent steps = {0};

    int error = edit_lock_names(&edit);
    if (error)
        return error;
    edit_find_nodes(&edit);
    if ((error = check_doomed(doomed)))
        return error;
    edit_find_nodes(&edit);
    prepare_doomed(doomed, false);
    if ((error = hold_paths(&edit, &steps)))
        return error;

    edit_begin_change(&edit);
    error = name_intent_begin(&steps) ?: remove_on_backing(doomed, edit.hold.path, is_directory);
    name_intent_end(&steps, error);
    if (!error)
        drop_doomed(doomed);
    edit_end_change(&edit, error);
    return error;
}

int change_remove(struct name name, bool is_directory)
{
    int error = remove_name(name, is_directory);

    if (!error)
        follow_removal(name);
    return error;
}

/* Whether something is replaced decides whether dirty data goes first, so we make sure. */
static int check_rename(struct edit *edit)
{
    const struct side *from = &edit->sides[0], *to = &edit->sides[1];
    AUTO_NODE found = NULL;

    edit_find_nodes(edit);
    if (is_file(from) && !core_is_exclusive(from->node->core) && !to->exists &&
        node_is_dirty(from->node))
        name_ask_locked(to->name.directory, to->name.text, &found);
    if (from->node)
        check_before_ctime_moves(from->node);
    int error = check_doomed(to);
    edit_find_nodes(edit);
    return error;
}

static void record_rename(struct edit *edit, unsigned flags)
{
    const struct side *from = &edit->sides[0], *to = &edit->sides[1];

    if (!(flags & RENAME_EXCHANGE))
        drop_doomed(to);
    tree_rename(from->name, to->name, flags & RENAME_EXCHANGE);
    if (flags & RENAME_WHITEOUT)
        tree_note_name(from->name.directory, from->name.text, S_IFCHR);
    /* Backings differ in which spelling a replaced name keeps. */
    if (!g_str_equal(to->name.text, to->given))
        node_unlist(to->name.directory);
    if (is_file(from))
        file_clean_soon(from->node);
}

static bool is_one_entry(const struct side *one, const struct side *other)
{
    return (one->node && one->node == other->node) ||
           (one->exists && one->name.directory == other->name.directory &&
            g_str_equal(one->name.text, other->name.text));
}

/* Where case is ignored, some backings give a replaced name the new spelling. */
static int rename_on_backing(const struct edit *edit, unsigned flags)
{
    const struct side *target = &edit->sides[1];
    g_autofree char *folder = path_folder(edit->hold.other_path);
    g_autofree char *to = path_join(folder, target->given);

    return backing_rename(target->name.directory->core->backing, edit->hold.path, to, flags);
}

static int rename_once(struct name from, struct name to, unsigned flags)
{
    AUTO_EDIT edit = {.sides = {{from}, {to}}};
    struct side *source = &edit.sides[0], *target = &edit.sides[1];
    struct name_intent steps = {.exchange = flags & RENAME_EXCHANGE};

    int error = edit_lock_names(&edit) ?: check_rename(&edit);
    if (error)
        return error;
    if (is_one_entry(source, target))
        return flags & RENAME_NOREPLACE ? -EEXIST : 0;
    source->must_be_clean = is_file(source) && target->exists && !(flags & RENAME_NOREPLACE);
    if (steps.exchange)
        target->must_be_clean = is_file(target);
    else
        prepare_doomed(target, true);
    if ((error = hold_paths(&edit, &steps)))
        return error;

    if (keeps_open_names(target) && !steps.exchange)
        descriptors_drop_all(target->node);
    edit_begin_change(&edit);
    error = name_intent_begin(&steps) ?: rename_on_backing(&edit, flags);
    name_intent_end(&steps, error);
    if (!error)
        record_rename(&edit, flags);
    edit_end_change(&edit, error);
    return error;
}

/* A failed SSD cannot record that dirty data has moved, and would look for it at the old path. */
static void flush_if_ssd_failed(struct name name)
{
    struct core *core = name.directory->core;
    g_autofree char *path = node_meta(name.directory)->failed ? path_of_name(name) : NULL;

    if (path)
        core_flush(core, path, NULL);
}

int change_rename(struct name from, struct name to, unsigned flags)
{
    int error = START_AGAIN;

    for (int attempt = 0; error == START_AGAIN && attempt < 2; attempt++) {
        flush_if_ssd_failed(from);
        flush_if_ssd_failed(to);
        error = rename_once(from, to, flags);
    }
    if (!error)
        follow_rename(from, to, flags & RENAME_EXCHANGE);
    return error == START_AGAIN ? -EIO : error;
}
