#include "cache/backing/orphan.h"

#include "cache/backing/judge.h"
#include "cache/common/invalidate.h"
#include "cache/common/times.h"
#include "cache/ledger/entry.h"
#include "cache/lines/drop.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

void node_expire(struct node *node)
{
    node_lock(node);
    bool row_is_wrong = version_expire(node);
    node_unlock(node);
    if (row_is_wrong)
        node_save(node);
}

void directory_drop_listing(struct node *directory)
{
    node_lock(directory);
    folder_drop_listing(directory);
    version_void_rows(directory);
    node_unlock(directory);
    node_save(directory);
}

/* Returns whether the node had this name. If the name is `gone`, the listing is dropped too: the
 * name may be missing only while a directory above it is, and come back with that. */
static bool take_name(struct node *node, struct node *directory, const char *name, bool gone)
{
    AUTO_NODE unlinked =
        gone ? tree_unlink(directory, name, node) : tree_detach(directory, name, node);

    if (gone)
        directory_drop_listing(directory);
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

void act_on_verdict(struct node *node, enum verdict verdict, struct node *directory,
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

/* Under entry_lock(). */
static bool is_unused(const struct node *node)
{
    return naming_is_nameless(node) && !descriptors_opens(node) && !entry_is_undecided(node) &&
           !(entry_flags(node) & ENTRY_CONFLICT);
}

/* Drops the lines in steps, to let other threads at the locks. The entry has ENTRY_DELETED from the
 * first step on, so recovery finishes what a crash cuts short. */
void node_purge_if_unused(struct node *node)
{
    entry_lock(node);
    while (is_unused(node) && lines_drop_some(node, DROP_ALL)) {
        entry_update(node, ENTRY_DELETED, 0);
        entry_unlock(node);
        let_waiters_in();
        entry_lock(node);
    }
    bool unused = is_unused(node);
    if (unused) {
        writeback_set_truncation(node, NOT_TRUNCATED);
        lines_new_generation(node);
        entry_update(node, ENTRY_DELETED, ENTRY_INTENT);
    }
    entry_unlock(node);
    if (unused)
        entry_retire(node);
}

/* Under entry_lock(), for a node that has lost its last name. Dirty data becomes a conflict if
 * someone else took the name. The exception is recovered data that no sync has vouched for: the
 * crash may have undone the file's creation, so the data is dropped with the file. */
static void orphan(struct node *node, bool by_us)
{
    bool lost_in_crash = version_source(node) == FROM_LEDGER &&
                         !(entry_flags(node) & (ENTRY_BASE_SYNCED | ENTRY_PROMISED));

    if (entry_flags(node) & ENTRY_CONFLICT || entry_is_undecided(node))
        return;
    if (writeback_is_dirty(node) && !by_us && !lost_in_crash &&
        !(entry_flags(node) & ENTRY_DELETED)) {
        log_error("%s was changed or removed by someone else while it had unflushed data; theirs "
                  "is left alone, and `xcachectl recover` copies ours out",
                  entry_of(node)->path);
        descriptors_set_superseded(node, true);
        entry_update(node, ENTRY_CONFLICT | ENTRY_PROMISED, 0);
        return;
    }
    naming_note_deletion(node, by_us && !version_may_have_other_names(node));
    entry_update(node, ENTRY_DELETED, 0);
}

/* Under entry_lock(). Whether recovery could lay the dirty data over a new file of the same name,
 * which may get the same inode number. Only a birth time rules that out. */
static bool could_pass_for_next_file(const struct node *node)
{
    bool has_birth_time = core_traits(node->core).birth_times && version_stamp(node)->btime.seconds;
    return entry_of(node) && meta_entry_exposed(node_meta(node), entry_of(node)) && !has_birth_time;
}

/* Whether a descriptor still leads to the node's file. Most FUSE filesystems resolve descriptors by
 * path, so an old one may show the file that has taken the name. */
static bool still_shows_our_file(struct node *node, struct backing_file *file)
{
    struct backing *backing = node->core->backing;
    struct attr seen;

    if (backing_stat(backing, (struct place){.file = file}, &seen))
        return false;
    node_lock(node);
    const struct attr *stamp = version_stamp(node);
    bool same = core_traits(node->core).inode_numbers ? seen.ino == stamp->ino
                                                      : same_contents(node->core, &seen, stamp);
    node_unlock(node);
    return same;
}

static void orphan_descriptors(struct node *node, bool by_us)
{
    AUTO_FILE file = descriptors_any(node);
    bool superseded = file && !by_us && !still_shows_our_file(node, file);
    NODE_LOCKED(node);
    if (superseded)
        descriptors_set_superseded(node, true);
    if (by_us)
        descriptors_count_orphan(node);
}

void node_name_lost(struct node *node, bool by_us)
{
    g_autofree char *path = backing_path(node);

    entry_lock(node);
    bool nameless = naming_is_nameless(node);
    bool must_commit = nameless && could_pass_for_next_file(node);
    if (nameless) {
        orphan(node, by_us);
    } else if (entry_of(node) && path) {
        entry_set_paths(entry_of(node), path, entry_of(node)->witness, entry_of(node)->next_path);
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
