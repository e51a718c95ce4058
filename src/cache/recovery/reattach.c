/* Takes up what an earlier mount, or a change with an unknown outcome, has left in the ledger. */
#include <errno.h>
#include <inttypes.h>

#include "base/text.h"
#include "cache/backing/fingerprint.h"
#include "cache/backing/respell.h"
#include "cache/backing/stamp.h"
#include "cache/lines/lines.h"
#include "cache/tree/tree.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/name_intent.h"

static uint64_t dirty_sectors_of(const struct map *map, uint64_t key)
{
    uint64_t sectors = 0;
    for (uint32_t slot = map_first_of(map, key); slot != NO_SLOT; slot = map_next_of(map, slot))
        sectors += __builtin_popcount(map->slots[slot].dirty);
    return sectors;
}

/* Format 1 truncated on the backing at once, and redid a truncation that a crash had cut short.
 * The sector that the new end falls in had been cleaned beforehand. */
static void upgrade_truncation(struct cache *cache, struct entry *entry)
{
    struct entry_state *state = &entry->state;
    uint64_t size = state->truncated_to;

    if (size < state->size)
        lines_drop(cache, NULL, state->key, size / SECTOR, UINT64_MAX, DROP_ALL);
    state->truncated_to = MIN(size, state->size);
    state->size = size;
    state->step = STEP_NONE;
    state->flags |= ENTRY_TRUNCATED;
    meta_entry_changed(cache->meta, entry);
}

void recovery_clean_up_entry(struct cache *cache, struct entry *entry)
{
    struct meta *meta = cache->meta;

    if (entry->state.step == STEP_V1_TRUNCATE && dirty_sectors_of(&meta->map, entry->state.key))
        upgrade_truncation(cache, entry);
    uint32_t flags = entry->state.flags;
    bool deleted = flags & ENTRY_DELETED;
    if (deleted || flags & ENTRY_INTENT)
        lines_drop(cache, NULL, entry->state.key, WHOLE_FILE, deleted ? DROP_ALL : DROP_CLEAN);
    if (dirty_sectors_of(&meta->map, entry->state.key) || (flags & ENTRY_TRUNCATED && !deleted))
        return;
    if (flags & ENTRY_DIRTY && !deleted)
        log_error("the unflushed data of %s is lost to damage in the cache", entry->path);
    meta_remove_entry(meta, entry);
}

/* With records missing, no clean line is sure to be current, and a dirty one may have no file. */
static void clean_up_damage(struct cache *cache)
{
    struct meta *meta = cache->meta;
    uint64_t ownerless = 0;

    for (uint32_t index = 0; index < meta->map.slot_count; index++) {
        const struct slot *slot = &meta->map.slots[index];
        if (!slot->valid)
            continue;
        uint16_t kept = meta_dirty_data_has_entry(meta, slot) ? slot->dirty : 0;
        ownerless += __builtin_popcount(slot->dirty & ~kept);
        lines_set_bits(cache, NULL, index, kept, kept);
    }
    log_warning("the cache in %s is damaged; its clean data is dropped%s", meta->folder,
                g_hash_table_size(meta->ledger.entries) || ownerless
                    ? ", and unflushed data may be incomplete"
                    : "");
    if (ownerless)
        log_error("%" PRIu64 " bytes of unflushed data are lost, with the names of their files",
                  ownerless * SECTOR);
}

/* The record that ended its intent or its truncation may be lost, with newer data on the backing.
 */
static void distrust_entry(struct entry *entry)
{
    entry->state.flags &= ~ENTRY_INTENT;
    if (entry->state.step == STEP_V1_TRUNCATE)
        entry->state.step = STEP_NONE;
}

void recovery_clean_up(struct cache *cache, bool damaged)
{
    meta_lock(cache->meta);
    if (damaged)
        clean_up_damage(cache);
    g_autoptr(GList) entries = g_hash_table_get_values(cache->meta->ledger.entries);
    for (const GList *item = entries; item; item = item->next) {
        if (damaged)
            distrust_entry(item->data);
        recovery_clean_up_entry(cache, item->data);
    }
    meta_unlock(cache->meta);
}

/* The name table may have the entry under another spelling than the ledger does. If it is another
 * entry after all, the next listing brings it back; but nothing may tell again that it is a hard
 * link. */
static void forget_other_spellings(struct node *directory, const char *name)
{
    g_autoptr(GArray) spellings = tree_other_spellings(directory, name);
    g_autofree char *folder = visible_path(directory);

    for (guint index = 0; folder && spellings && index < spellings->len; index++) {
        const char *other = g_array_index(spellings, struct listed_name, index).name;
        g_autofree char *path = path_join(folder, other);
        g_autoptr(GArray) in_use = entries_below(directory->core, path);
        AUTO_NODE node = NULL;
        tree_find(directory, other, &node);
        bool stays = in_use->len || (node && node_flags(node) & NODE_ALIASED);
        AUTO_NODE forgotten = stays ? NULL : tree_unlink(directory, other, NULL);
        if (forgotten)
            node_name_lost(forgotten, false);
    }
}

/* Returns the node that `name` leads to if it is of this type. Otherwise it frees the name, for
 * one that a crash may have undone on the backing. */
static struct node *keep_only(struct node *directory, const char *name, mode_t type)
{
    struct node *child;

    tree_find(directory, name, &child);
    if (child && child->type == type)
        return child;
    node_unlist(directory);
    if (!child && may_ignore_case(directory))
        forget_other_spellings(directory, name);
    if (child) {
        node_unref(tree_unlink(directory, name, child));
        node_name_lost(child, false);
        node_unref(child);
    }
    return NULL;
}

/* The name that the node had may be on the backing all the same, so that listing is void. */
static struct node *reclaim(struct core *core, uint64_t id, const struct attr *attr)
{
    AUTO_NODE known = node_get(core, id);
    AUTO_NODE parent = known ? tree_parent(known, NULL) : NULL;

    if (parent)
        node_unlist(parent);
    return tree_reclaim(core, id, attr);
}

/* Gives a node the path in its entry, making up the directories that the name table lacks. */
static void place(struct node *node)
{
    entry_lock(node);
    g_auto(GStrv) names = g_strsplit(node->entry->path, "/", 0);
    struct attr placeholder = placeholder_directory(node->row.stamp.uid, node->row.stamp.gid);
    entry_unlock(node);

    AUTO_NODE directory = node_ref(node->core->root);
    char **name = names;
    for (; *name && name[1]; name++) {
        AUTO_NODE parent = directory;
        directory = keep_only(parent, *name, S_IFDIR)
                        ?: tree_add(parent, *name, &placeholder, NODE_UNKNOWN);
    }
    if (!*name)
        return;
    keep_only(directory, *name, 0);
    tree_link(directory, *name, node);
    node_change_flags(node, NODE_NAME_UNSYNCED, 0);
    node_expire(node);
    invalidate_kernel(node->core, INVALIDATE_NAME, directory->id, *name);
}

static void take_entry(struct node *node, struct entry *entry)
{
    const struct entry_state *state = &entry->state;
    bool may_be_ours = state->flags & ENTRY_INTENT && state->flags & ENTRY_BASE_SYNCED;

    node->row.stamp = state->base;
    node->row.mtime = state->mtime;
    node->row.ctime = state->ctime;
    node->row.generation = (uint32_t)state->key;
    node->size = state->size;
    node->truncated_to = state->flags & ENTRY_TRUNCATED ? state->truncated_to : NOT_TRUNCATED;
    node->fingerprint = state->flags & ENTRY_INTENT ? 0 : state->fingerprint;
    node->atime = state->atime;
    node->writer_uid = node->opener_uid = state->writer_uid;
    node->writer_gid = node->opener_gid = state->writer_gid;
    node->expect = may_be_ours ? EXPECT_ANYTHING : EXPECT_CTIME;
    node->recovered = true;
    node->superseded = state->flags & ENTRY_CONFLICT;
    node->step_undecided = state->step != STEP_NONE;
    node->entry = entry;
    node->dirty_sectors = dirty_sectors_of(&node_meta(node)->map, state->key);
    node->dirty_since = clock_now();
    node->core->dirty_sectors += node->dirty_sectors;
    node->core->cache->dirty_files++;
    node->core->undecided_steps |= node->step_undecided;
    entry->owner = node;
}

static GPtrArray *entries_of(struct core *core)
{
    struct meta *meta = core->cache->meta;
    GPtrArray *entries = g_ptr_array_new();
    GHashTableIter iterator;
    struct entry *entry;

    meta_lock(meta);
    LEDGER_FOR_EACH (&meta->ledger, iterator, entry) {
        if (entry->state.core == core->id)
            g_ptr_array_add(entries, entry);
    }
    meta_unlock(meta);
    return entries;
}

/* It may have got more names than its entry tells, and each has to lead to the dirty data. */
static void expect_other_names(struct node *node)
{
    struct cache *cache = node->core->cache;
    struct name_key aliases = row_key(node->id, ROW_ALIAS, "");

    struct tree *tree = tree_lock(cache);
    rows_delete(tree, &aliases, aliases.length);
    node_write_inode_row(node, node->row.stamp.ino);
    tree_unlock(cache);
}

/* The name table's counter may be behind the ids that the ledger is about to put there. */
static void save_next_id(struct cache *cache)
{
    tree_new_id(tree_lock(cache));
    tree_unlock(cache);
}

/* All leave their stale names before any takes its true one, or one could displace another. */
void recovery_attach(struct core *core, bool adopted)
{
    g_autoptr(GPtrArray) entries = entries_of(core);
    g_autoptr(GPtrArray) named = g_ptr_array_new_with_free_func((GDestroyNotify)node_unref);

    if (entries->len)
        save_next_id(core->cache);
    for (guint index = 0; index < entries->len; index++) {
        struct entry *entry = entries->pdata[index];
        struct node *node = reclaim(core, entry->file, &entry->state.base);
        entry_lock(node);
        take_entry(node, entry);
        if (adopted)
            node->row.stamp.ino = 0;
        uint32_t flags = entry->state.flags;
        entry_unlock(node);
        expect_other_names(node);
        /* A path that was never synced may be in the way of one that was, which is placed later. */
        if (!(flags & ENTRY_CONFLICT))
            g_ptr_array_insert(named, flags & (ENTRY_BASE_SYNCED | ENTRY_PROMISED) ? -1 : 0,
                               node_ref(node));
    }
    for (guint index = 0; index < named->len; index++)
        place(named->pdata[index]);
}

/* 1 if the file at `path` is the one that the entry's data lies on, 0 if not, or an error. */
static int holds_base(struct core *core, const char *path, const struct entry_state *state)
{
    struct attr seen;
    int error = stat_past_client_cache(core, path, &seen);

    if (error)
        return error_means_gone(error) ? 0 : error;
    if (core_traits(core).inode_numbers && seen.ino != state->base.ino)
        return 0;
    return state->flags & ENTRY_INTENT || same_contents(core, &seen, &state->base);
}

static int sync_folder_of(struct backing *backing, const char *path)
{
    g_autofree char *folder = path_folder(path);
    int error = backing_sync_directory(backing, folder);
    return error_means_gone(error) ? 0 : error;
}

/* 1 if the move or removal has happened, and is durable now; 0 if it has not; or an error. */
static int has_happened(struct node *node)
{
    struct backing *backing = node->core->backing;
    struct attr seen;
    int outcome;

    entry_lock(node);
    struct entry_state state = node->entry->state;
    g_autofree char *path = g_strdup(node->entry->path);
    g_autofree char *witness = g_strdup(node->entry->witness);
    g_autofree char *next_path = g_strdup(node->entry->next_path);
    entry_unlock(node);

    if (*witness) {
        int error = backing_stat(backing, (struct place){.path = witness}, &seen);
        outcome = error_means_gone(error) ? 1 : error;
    } else {
        outcome = holds_base(node->core, path, &state);
        outcome = outcome ? MIN(outcome, 0) : holds_base(node->core, next_path, &state);
    }
    if (outcome <= 0)
        return outcome;
    int error = sync_folder_of(backing, *witness ? witness : path);
    return error ?: sync_folder_of(backing, *next_path ? next_path : path) ?: 1;
}

/* Adds the node to `moved` if it needs a new place. It stays undecided until it has one, or it
 * would pass for deleted. */
static void finish_step(struct node *node, GPtrArray *moved)
{
    int happened = has_happened(node);
    if (happened < 0)
        return;
    if (happened)
        node_unref(reclaim(node->core, node->id, NULL));

    entry_lock(node);
    struct entry *entry = node->entry;
    bool is_move = entry_step(node) == STEP_MOVE;
    entry_set_paths(entry, happened && is_move ? entry->next_path : entry->path, "", "");
    entry->state.step = STEP_NONE;
    node->step_undecided = happened && is_move;
    entry_update(node, 0, 0);
    entry_unlock(node);

    if (happened && is_move)
        g_ptr_array_add(moved, node_ref(node));
    else if (happened)
        node_name_lost(node, true);
}

static bool is_undecided(const struct node *node, G_GNUC_UNUSED void *unused)
{
    return node->step_undecided;
}

void recovery_finish_steps(struct core *core)
{
    if (!core->undecided_steps || !backing_reachable(core->backing))
        return;
    pthread_mutex_lock(&core->recovery_lock);
    g_autoptr(GArray) ids = entries_select(core, is_undecided, NULL);
    g_autoptr(GPtrArray) moved = g_ptr_array_new_with_free_func((GDestroyNotify)node_unref);

    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(ids, uint64_t, index));
        finish_step(node, moved);
    }
    for (guint index = 0; index < moved->len; index++) {
        struct node *node = moved->pdata[index];
        place(node);
        entry_lock(node);
        node->step_undecided = false;
        entry_unlock(node);
    }
    meta_commit_all(core->cache->meta);

    g_autoptr(GArray) left = entries_select(core, is_undecided, NULL);
    core->undecided_steps = left->len > 0;
    pthread_mutex_unlock(&core->recovery_lock);
}

static bool is_base_after_all(struct node *node, const char *path, const struct attr *base,
                              struct attr *seen)
{
    if (stat_past_client_cache(node->core, path, seen) || !S_ISREG(seen->mode) ||
        seen->size != base->size)
        return false;
    return same_version(node->core, seen, base) ||
           fingerprint_compare(node, path, seen) == CONTENTS_SAME;
}

bool recovery_reconcile(struct node *node)
{
    struct attr seen;

    entry_lock(node);
    bool in_conflict = entry_flags(node) & ENTRY_CONFLICT;
    struct attr base = node->row.stamp;
    g_autofree char *path = in_conflict ? g_strdup(node->entry->path) : NULL;
    entry_unlock(node);
    if (!in_conflict || !is_base_after_all(node, path, &base, &seen))
        return false;

    AUTO_NODE rival = tree_resolve(node->core, path);
    if (rival && node_is_dirty(rival))
        return false;
    entry_lock(node);
    node->superseded = false;
    node->row.stamp = seen;
    entry_unlock(node);
    place(node);
    entry_change(node, 0, ENTRY_CONFLICT);
    return true;
}
