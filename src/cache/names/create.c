#include "cache/names/create.h"

#include <errno.h>
#include <fcntl.h>

#include "cache/backing/judge.h"
#include "cache/backing/orphan.h"
#include "cache/backing/stamp.h"
#include "cache/common/notes.h"
#include "cache/names/change.h"
#include "cache/names/file_open.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree.h"
#include "cache/tree/versioned_rows.h"
#include "cache/writeback/flush.h"

/* Drops what we had cached under the name. The backing has just created it, so that was stale. */
static void clear_name(const struct side *side)
{
    struct name name = side->name;
    AUTO_NODE former = NULL;

    if (tree_find(name.directory, name.text, &former) && former)
        act_on_verdict(former, VERDICT_OTHER_FILE, name.directory, name.text);
    if (!g_str_equal(name.text, side->given))
        node_unref(tree_unlink(name.directory, name.text, NULL));
}

static struct node *add_new_node(struct name name, const struct stat_ticket *ticket,
                                 const struct attr *attr)
{
    struct core *core = name.directory->core;

    struct node *node = tree_add(name.directory, name.text, attr, NODE_NAME_UNSYNCED);
    stamp_observe(node, ticket, attr);
    node_lock(node);
    version_note_creation(node);
    descriptors_set_sole_author(node, true);
    if (S_ISREG(attr->mode) && core_traits(core).late_mtimes)
        writeback_add_debts(node, OWES_MTIME);
    if (S_ISDIR(attr->mode) && !core_is_exclusive(core))
        folder_hold_listing(node, ticket->asked_at, core->settings.ttl);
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

struct creation {
    const struct new_file *wanted;
    struct backing_file *file;
    struct node **node;
};

static int hold_new_path(struct change *change)
{
    return path_hold(&change->hold, change->sides[0].name.directory, change->sides[0].given);
}

/* A file is opened O_RDWR: its creator may do both whatever the mode, and the cache may need
 * both. */
static int create_on_backing(struct change *change)
{
    struct creation *creation = change->details;
    const struct new_file *wanted = creation->wanted;
    struct backing *backing = change->sides[0].name.directory->core->backing;
    const char *path = change->hold.path;
    if (wanted->open)
        return backing_open(backing, path, O_CREAT | O_EXCL | O_RDWR, wanted->mode,
                            &creation->file);
    if (S_ISLNK(wanted->mode))
        return backing_symlink(backing, path, wanted->target);
    return backing_make(backing, path, wanted->mode, wanted->rdev);
}

static int record_creation(struct change *change)
{
    const struct creation *creation = change->details;
    const struct new_file *wanted = creation->wanted;
    struct name name = {change->sides[0].name.directory, change->sides[0].given};
    struct core *core = name.directory->core;
    struct attr attr;

    clear_name(&change->sides[0]);
    core_learn_case(core, change->hold.path);
    struct stat_ticket ticket = stat_ticket_take(core, NULL, true);
    int error = backing_stat_outcome(core->backing,
                                     (struct place){change->hold.path, creation->file}, &attr);
    if (error) {
        tree_note_name(name.directory, name.text, wanted->mode & S_IFMT);
        return error;
    }
    struct node *node = *creation->node = add_new_node(name, &ticket, &attr);
    if (creation->file)
        keep_open(node, creation->file, wanted->open_flags);
    if (S_ISLNK(wanted->mode))
        versioned_row_put(node, ROW_TARGET, "", node_version(node), wanted->target,
                          strlen(wanted->target));
    return 0;
}

int name_create(struct name name, const struct new_file *wanted, struct node **node)
{
    static const struct change_kind CREATE = {
        .hold_paths = hold_new_path, .call_backing = create_on_backing, .record = record_creation};
    struct creation creation = {wanted, NULL, node};
    int error = change_names(&(struct change){.kind = &CREATE,
                                              .details = &creation,
                                              .sides = {{name}},
                                              .stamps_parent_later = wanted->open});
    backing_file_unref(creation.file);
    return error;
}

/* ---- Hard links ---- */

/* On a backing without link counts, the file is written back first. After a crash we could not tell
 * that the new name leads to a file with dirty data. */
static int check_link(struct change *change)
{
    struct side *side = &change->sides[0];
    side->must_be_clean =
        side->node->type == S_IFREG && core_traits(side->node->core).hard_links == LINKS_UNCOUNTED;
    return check_before_ctime_moves(side->node);
}

static int hold_link_paths(struct change *change)
{
    const struct side *side = &change->sides[0];
    return path_hold_for_change(&change->hold, (struct path_request){side->node, "", NULL},
                                (struct path_request){side->name.directory, side->given, NULL});
}

static int link_on_backing(struct change *change)
{
    return backing_link(change->sides[0].node->core->backing,
                        (struct place){.path = change->hold.path}, change->hold.other_path);
}

static int record_link(struct change *change)
{
    const struct side *side = &change->sides[0];
    clear_name(side);
    node_count_link(side->node, 1);
    tree_link(side->name.directory, side->given, side->node);
    file_clean_soon(side->node);
    return 0;
}

int name_link(struct node *node, struct name name)
{
    static const struct change_kind LINK = {.check = check_link,
                                            .hold_paths = hold_link_paths,
                                            .call_backing = link_on_backing,
                                            .record = record_link};
    int error =
        change_names(&(struct change){.kind = &LINK, .sides = {{name, .node = node_ref(node)}}});
    return error == -ESTALE && node_is_deleted(node) ? -ENOENT : error;
}
