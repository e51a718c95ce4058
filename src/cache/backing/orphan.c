/* What becomes of a node that loses a name: it goes on under another, as a conflict, or not at all.
 */
#include "cache/backing/open.h"
#include "cache/backing/stamp.h"
#include "cache/lines/lines.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"
#include "cache/writeback/intent.h"

void node_unlist(struct node *directory)
{
    node_lock(directory);
    directory->names_until = 0;
    directory->row.version++;
    directory->row.flags &= ~NODE_LISTED;
    node_unlock(directory);
    node_save(directory);
}

/* A name may be gone only for as long as a directory above it is, so the listing is void. */
static bool take_name(struct node *node, struct node *directory, const char *name, bool gone)
{
    AUTO_NODE unlinked =
        gone ? tree_unlink(directory, name, node) : tree_detach(directory, name, node);

    if (gone)
        node_unlist(directory);
    if (unlinked)
        invalidate_kernel(node->core, INVALIDATE_NAME, directory->id, name);
    return unlinked != NULL;
}

static bool take_main_name(struct node *node, bool gone)
{
    char name[NAME_MAX + 1];
    AUTO_NODE parent = tree_parent(node, name);
    return parent && take_name(node, parent, name, gone);
}

void stamp_enforce(struct node *node, enum verdict verdict, struct node *directory,
                   const char *name)
{
    bool gone = verdict == VERDICT_GONE;

    if (verdict == VERDICT_OURS || node_is_undecided(node) ||
        !(directory ? take_name(node, directory, name, gone) : take_main_name(node, gone)))
        return;
    while (verdict == VERDICT_CONFLICT && take_main_name(node, false))
        continue;
    node_name_lost(node, false);
}

void node_purge_if_unused(struct node *node)
{
    entry_lock(node);
    bool unused = node->nameless && !node->opens && !node->step_undecided &&
                  !(entry_flags(node) & ENTRY_CONFLICT);
    if (unused) {
        lines_drop(node->core->cache, node, node_key(node), WHOLE_FILE, DROP_ALL);
        lines_set_truncation(node, NOT_TRUNCATED);
        stamp_new_generation(node);
        entry_update(node, ENTRY_DELETED, ENTRY_INTENT);
    }
    entry_unlock(node);
    if (unused)
        entry_retire(node);
}

/* Data that nobody has vouched for, over a file that a crash has undone, goes with that file. */
static void orphan(struct node *node, bool by_us)
{
    bool lost_in_crash =
        node->recovered && !(entry_flags(node) & (ENTRY_BASE_SYNCED | ENTRY_PROMISED));

    if (entry_flags(node) & ENTRY_CONFLICT || node->step_undecided)
        return;
    if (node_is_dirty_locked(node) && !by_us && !lost_in_crash &&
        !(entry_flags(node) & ENTRY_DELETED)) {
        log_error("%s was changed or removed by someone else while it had unflushed data; theirs "
                  "is left alone, and `xcachectl recover` copies ours out",
                  node->entry->path);
        node->superseded = true;
        entry_update(node, ENTRY_CONFLICT | ENTRY_PROMISED, 0);
        return;
    }
    node->deleted = by_us && !node_may_have_other_names(node);
    entry_update(node, ENTRY_DELETED, 0);
}

/* Under entry_lock(). Whether recovery could lay the dirty data over a new file of the same name,
 * which may get the same inode number. Only a birth time rules that out. */
static bool could_pass_for_next_file(const struct node *node)
{
    bool has_birth_time = core_traits(node->core).birth_times && node->row.stamp.btime.seconds;
    return node->entry && meta_entry_exposed(node_meta(node), node->entry) && !has_birth_time;
}

void node_name_lost(struct node *node, bool by_us)
{
    g_autofree char *path = visible_path(node);

    entry_lock(node);
    bool nameless = node->nameless;
    bool must_commit = nameless && could_pass_for_next_file(node);
    if (nameless) {
        orphan(node, by_us);
    } else if (node->entry && path) {
        entry_set_paths(node->entry, path, node->entry->witness, node->entry->next_path);
        entry_update(node, 0, 0);
    }
    entry_unlock(node);

    if (!nameless) {
        node_expire(node);
    } else if (node->type == S_IFREG) {
        orphan_descriptors(node, by_us);
        node_purge_if_unused(node);
    }
    if (must_commit)
        meta_commit_all(node_meta(node));
}
