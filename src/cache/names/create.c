/* New names: files, directories, special files and links of both kinds. */
#include <errno.h>
#include <fcntl.h>

#include "cache/backing/open.h"
#include "cache/backing/stamp.h"
#include "cache/names/name_change.h"
#include "cache/writeback/intent.h"
#include "fs/fs.h"

/* The backing has accepted the name, so whatever we had under it was out of date. */
static void clear_name(const struct side *side)
{
    struct name name = side->name;
    AUTO_NODE former = NULL;

    if (tree_find(name.directory, name.text, &former) && former)
        stamp_enforce(former, VERDICT_OTHER_FILE, name.directory, name.text);
    if (!g_str_equal(name.text, side->given))
        node_unref(tree_unlink(name.directory, name.text, NULL));
}

/* Its maker may read and write a file whatever its mode, and we may need both. */
static int make_on_backing(struct backing *backing, const char *path, const struct making *making,
                           struct backing_file **file)
{
    if (making->open)
        return backing_open(backing, path, O_CREAT | O_EXCL | O_RDWR, making->mode, file);
    if (S_ISLNK(making->mode))
        return backing_symlink(backing, path, making->target);
    return backing_make(backing, path, making->mode, making->rdev);
}

static struct node *add_new_node(struct name name, const struct probe *probe,
                                 const struct attr *attr)
{
    struct core *core = name.directory->core;

    struct node *node = tree_add(name.directory, name.text, attr, NODE_NAME_UNSYNCED);
    stamp_observe(node, probe, attr);
    node_lock(node);
    node->own_stamp = node->all_ours = node->made_here = true;
    node->mtime_unsettled = S_ISREG(attr->mode) && core_traits(core).late_mtimes;
    if (S_ISDIR(attr->mode) && !core_is_exclusive(core))
        node->names_until = probe->asked_at + MIN(core->settings.ttl, 3600 * NS_PER_S);
    node_unlock(node);
    if (S_ISDIR(attr->mode))
        node_change_flags(node, NODE_COMPLETE | (core_is_exclusive(core) ? NODE_LISTED : 0), 0);
    return node;
}

static void keep_open(struct node *node, struct backing_file *file, int flags)
{
    descriptors_begin_open(node, flags_write(flags));
    descriptors_grant_open(node, flags_write(flags));
    descriptors_keep(node, file, O_RDWR);
    descriptors_end_open(node);
}

int change_create(struct name name, const struct making *making, struct node **node)
{
    struct core *core = name.directory->core;
    AUTO_EDIT edit = {.sides = {{name}}, .stamps_parent_later = making->open};
    AUTO_FILE file = NULL;
    struct attr attr;

    int error = edit_lock_names(&edit) ?: edit_take_turns(&edit);
    if (error || (error = path_hold(&edit.hold, name.directory, name.text)))
        return error;
    edit_begin_change(&edit);
    error = make_on_backing(core->backing, edit.hold.path, making, &file);
    edit_end_change(&edit, error);
    if (error)
        return error;

    clear_name(&edit.sides[0]);
    core_learn_case(core, edit.hold.path);
    struct probe probe = probe_begin(core, NULL, true);
    error = backing_stat_outcome(core->backing, (struct place){edit.hold.path, file}, &attr);
    if (error) {
        tree_note_name(name.directory, name.text, making->mode & S_IFMT);
        return error;
    }
    *node = add_new_node(name, &probe, &attr);
    if (file)
        keep_open(*node, file, making->open_flags);
    if (S_ISLNK(making->mode))
        versioned_row_put(*node, ROW_TARGET, "", node_version(*node), making->target,
                          strlen(making->target));
    return 0;
}

int change_link(struct node *node, struct name name)
{
    /* Without link counts, a crash could leave us unable to tell that the new name has dirty data.
     */
    bool cleans = node->type == S_IFREG && core_traits(node->core).hard_links == LINKS_UNCOUNTED;
    AUTO_EDIT edit = {.sides = {{name, .node = node_ref(node), .must_be_clean = cleans}}};

    int error = edit_lock_names(&edit) ?: check_before_ctime_moves(node) ?: edit_take_turns(&edit);
    error = error
                ?: path_hold_for_change(&edit.hold, (struct path_request){node, "", NULL},
                                        (struct path_request){name.directory, name.text, NULL});
    if (error)
        return error == -ESTALE && node_is_deleted(node) ? -ENOENT : error;
    edit_begin_change(&edit);
    error = backing_link(node->core->backing, (struct place){.path = edit.hold.path},
                         edit.hold.other_path);
    if (!error) {
        clear_name(&edit.sides[0]);
        node_count_link(node, 1);
        tree_link(name.directory, name.text, node);
    }
    edit_end_change(&edit, error);
    if (!error)
        file_clean_soon(node);
    return error;
}

int directory_sync(struct node *directory)
{
    AUTO_HOLD hold = {0};

    if (path_hold(&hold, directory, ""))
        return 0;
    return sync_directory(directory) ?: sync_names_along(&hold);
}
