#include "cache/recovery/reattach.h"

#include <errno.h>

#include "cache/common/notes.h"
#include "cache/ledger/entries.h"
#include "cache/node/node.h"
#include "cache/recovery/clean_up.h"
#include "cache/recovery/place.h"
#include "cache/tree/node_table.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree_lock.h"

/* Under entry_lock(). Restores the node's state from its entry and its dirty lines. */
static void take_entry(struct node *node, struct entry *entry, bool adopted)
{
    const struct entry_state *state = &entry->state;
    const struct map *map = &node_meta(node)->map;
    version_restore(node, state, adopted);
    contents_set_size(node, state->size);
    descriptors_set_opener(node, state->writer_uid, state->writer_gid);
    descriptors_set_superseded(node, state->flags & ENTRY_CONFLICT);
    entry_restore(node, entry);
    for (uint32_t slot = map_first_of(map, state->key); slot != NO_SLOT;
         slot = map_next_of(map, slot))
        if (map->slots[slot].dirty)
            writeback_count_sectors(node, map->slots[slot].line,
                                    __builtin_popcount(map->slots[slot].dirty));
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

/* Lets a lookup find the node by inode number, and drops its recorded aliases. The file may have
 * got hard links that its entry does not list, and each has to lead to the dirty data. */
static void expect_other_names(struct node *node)
{
    struct cache *cache = node->core->cache;
    struct name_key aliases = row_key(node->id, ROW_ALIAS, "");

    struct tree *tree = tree_lock(cache);
    rows_delete(tree, &aliases, aliases.length);
    node_write_inode_row(node, version_stamp(node)->ino);
    tree_unlock(cache);
}

/* Stores the next node id. The stored counter may be lower than the ids of the ledger's files,
 * whose rows are about to be written. */
static void save_next_id(struct cache *cache)
{
    tree_new_id(tree_lock(cache));
    tree_unlock(cache);
}

/* Two passes: every node leaves its stale name before any takes the name in its entry. Otherwise
 * one node could displace another. */
void reattach_entries(struct core *core, bool adopted)
{
    g_autoptr(GPtrArray) entries = entries_of(core);
    g_autoptr(GPtrArray) named = g_ptr_array_new_with_free_func((GDestroyNotify)node_unref);

    if (entries->len)
        save_next_id(core->cache);
    for (guint index = 0; index < entries->len; index++) {
        struct entry *entry = entries->pdata[index];
        struct node *node = recovery_unplace(core, entry->file, &entry->state.base);
        entry_lock(node);
        take_entry(node, entry, adopted);
        uint32_t flags = entry->state.flags;
        entry_unlock(node);
        expect_other_names(node);
        /* A later node displaces an earlier one, so those whose paths were never synced or promised
         * go first. */
        if (!(flags & ENTRY_CONFLICT))
            g_ptr_array_insert(named, flags & (ENTRY_BASE_SYNCED | ENTRY_PROMISED) ? -1 : 0,
                               node_ref(node));
    }
    for (guint index = 0; index < named->len; index++)
        recovery_place(named->pdata[index]);
}

static bool any_entry(G_GNUC_UNUSED const struct node *node, G_GNUC_UNUSED void *unused)
{
    return true;
}

static void release_entry(struct node *node)
{
    entry_lock(node);
    entry_update(node, version_source(node) == FROM_LEDGER ? 0 : ENTRY_PROMISED, 0);
    clean_up_entry(node->core->cache, entry_detach(node));
    entry_unlock(node);
    node_unref(node); /* the entry's reference */
}

/* Syncs the backing, because the next mount trusts our names and the base of our dirty data, even
 * after a power cut. If the sync fails, ends the epoch, so that the names are checked. */
static void sync_what_is_vouched_for(struct core *core, bool leaves_dirty_data)
{
    int error = leaves_dirty_data || core_is_exclusive(core) ? backing_sync_all(core->backing) : 0;

    if (error && error != -EOPNOTSUPP && error != -EHOSTDOWN)
        core_set_epoch(core, 0);
}

void release_entries(struct core *core)
{
    g_autoptr(GArray) ids = entries_select(core, any_entry, NULL);
    sync_what_is_vouched_for(core, ids->len > 0);
    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(ids, uint64_t, index));
        release_entry(node);
    }
    meta_commit_all(core->cache->meta);
}
