#include "cache/admin/forget.h"

#include <errno.h>
#include <inttypes.h>

#include "base/size.h"
#include "cache/common/cores.h"
#include "cache/common/notes.h"
#include "cache/lines/drop.h"
#include "cache/lines/lines.h"
#include "cache/node/node.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree_lock.h"

/* Under the meta lock. Returns the core's dirty bytes. With `drop`, also drops its ledger entries
 * and their lines. */
static uint64_t dirty_data_of(struct cache *cache, uint64_t core, bool drop)
{
    const struct map *map = &cache->meta->map;
    g_autoptr(GList) entries = g_hash_table_get_values(cache->meta->ledger.entries);
    uint64_t bytes = 0;

    for (const GList *item = entries; item; item = item->next) {
        struct entry *entry = item->data;
        if (entry->state.core != core)
            continue;
        for (uint32_t slot = map_first_of(map, entry->state.key); slot != NO_SLOT;
             slot = map_next_of(map, slot))
            bytes += __builtin_popcount(map->slots[slot].dirty) * SECTOR;
        if (entry->state.flags & ENTRY_TRUNCATED)
            bytes = MAX(bytes, SECTOR);
        if (drop) {
            lines_drop(cache, NULL, entry->state.key, WHOLE_FILE, DROP_ALL);
            meta_remove_entry(cache->meta, entry);
        }
    }
    return bytes;
}

/* Removes the core's notes, whose keys are "topic:PATH" or begin with "topic:ID:". */
static void forget_notes(struct meta *meta, const char *path, uint64_t core)
{
    g_autofree char *id = g_strdup_printf(":%016" PRIx64 ":", core);
    g_autoptr(GList) keys = g_hash_table_get_keys(meta->notes);

    for (const GList *item = keys; item; item = item->next) {
        g_autofree char *key = g_strdup(item->data);
        const char *rest = strchr(key, ':');
        if (rest && (g_str_equal(rest + 1, path) || g_str_has_prefix(rest, id)))
            meta_set_note(meta, key, NULL);
    }
}

/* Drops the core's clean lines and its root row. Pruning then collects its other rows. */
static void forget_files(struct cache *cache, uint64_t core)
{
    struct name_key key = numbered_key(0, ROW_ROOT, core, "");
    struct node_row row;
    char name[NAME_MAX + 1];
    uint64_t file, root;

    for (uint32_t slot = 0; lines_next_file(cache, &slot, &file);) {
        bool belongs_to_core =
            node_row_get(tree_lock(cache), key_file(file), &row, name) && row.core == core;
        tree_unlock(cache);
        meta_lock(cache->meta);
        if (belongs_to_core)
            lines_drop(cache, NULL, file, WHOLE_FILE, DROP_CLEAN);
        meta_unlock(cache->meta);
    }
    struct tree *tree = tree_lock(cache);
    if (row_get(tree, &key, &root, sizeof root)) {
        names_delete(tree->names, &key);
        key = row_key(root, ROW_NODE, "");
        rows_delete(tree, &key, ID_BYTES);
    }
    tree_unlock(cache);
}

static int check_forgettable(struct cache *cache, const char *path, bool force,
                             struct problem *problem)
{
    g_autofree char *identity = g_strconcat(IDENTITY_NOTE, path, NULL);
    uint64_t dirty = dirty_data_of(cache, core_id_of(path), false);

    for (const GList *item = cache->cores; item; item = item->next)
        if (((const struct core *)item->data)->id == core_id_of(path))
            return problem_set(problem, -EBUSY, "%s is mounted; unmount it first", path);
    if (!dirty && !g_hash_table_contains(cache->meta->notes, identity))
        return problem_set(
            problem, -ENOENT,
            "the cache knows no backing %s; give its absolute path, as it was mounted", path);
    if (dirty && !force)
        return problem_set(
            problem, -ENOTEMPTY,
            "%s has %s of unflushed data; mount it to flush that, or copy it out with "
            "`xcachectl recover` and give --force",
            path, size_format(dirty).text);
    return 0;
}

int cache_forget(struct cache *cache, const char *path, bool force, struct problem *problem)
{
    uint64_t core = core_id_of(path);

    meta_lock(cache->meta);
    int error = check_forgettable(cache, path, force, problem);
    if (!error) {
        dirty_data_of(cache, core, true);
        forget_notes(cache->meta, path, core);
    }
    meta_unlock(cache->meta);
    if (error)
        return error;
    forget_files(cache, core);
    error = cache_commit(cache);
    return error ? problem_set(problem, error, "cannot write to the cache: %s; check its drive",
                               g_strerror(-error))
                 : 0;
}
