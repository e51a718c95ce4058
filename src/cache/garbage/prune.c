#include "cache/garbage/prune.h"

#include "cache/garbage/reaper.h"
#include "cache/node/node.h"
#include "cache/tree/garbage_list.h"
#include "cache/tree/node_table.h"
#include "cache/tree/rows.h"
#include "cache/tree/spelling.h"
#include "cache/tree/tree_lock.h"

enum {
    BYTES_PER_NAME = 320,
    DEFAULT_NAME_LIMIT = 1 << 20,
    NODES_PER_ROUND = 512,
    DIRENT_BATCH = 64
};

/* For each sweep, after how many unused days a node is cold. */
static const uint32_t COLD_AFTER_DAYS[] = {30, 7, 1, 0};

static uint64_t byte_limit(struct cache *cache)
{
    meta_lock(cache->meta);
    uint64_t by_size = MAX(DEFAULT_NAME_LIMIT, 2 * (uint64_t)cache->meta->map.slot_count);
    meta_unlock(cache->meta);
    uint64_t names = cache->settings.name_limit;
    return (names ?: by_size) * BYTES_PER_NAME;
}

static bool note_id(void *id, const struct name_row *row)
{
    *(uint64_t *)id = row->key_length >= ID_BYTES ? key_number(row->key) : 0;
    return false;
}

static uint64_t next_id_with_rows(struct tree *tree, uint64_t after)
{
    struct name_key from = row_key(after + 1, 0, "");
    uint64_t id = 0;
    names_scan(tree->names, &from, 0, note_id, &id);
    return id;
}

static bool has_row(struct tree *tree, uint64_t id)
{
    struct name_key key = row_key(id, ROW_NODE, "");
    return names_get(tree->names, &key, NULL, 0) >= 0;
}

struct children {
    uint64_t last_cookie;
    size_t count;
    uint64_t ids[DIRENT_BATCH];
};

static bool note_child(void *argument, const struct name_row *row)
{
    struct children *children = argument;
    struct dirent_row dirent = {0};

    memcpy(&dirent, row->value, MIN(row->value_length, sizeof dirent));
    children->ids[children->count++] = dirent.id;
    children->last_cookie =
        row->key_length > NUMBERED_BYTES ? key_number(row->key + KIND_BYTES) : 0;
    return children->count < DIRENT_BATCH;
}

/* Looks at the directory's next few children after `cookie`. If it cannot tell yet, it returns
 * false and leaves `prune_cookie` at where the next step goes on. */
static bool is_childless(struct tree *tree, uint64_t directory, uint64_t cookie)
{
    struct name_key from = numbered_key(directory, ROW_DIRENT, cookie + 1, "");
    struct children children = {0};
    names_scan(tree->names, &from, KIND_BYTES, note_child, &children);
    for (size_t index = 0; index < children.count; index++)
        if (has_row(tree, children.ids[index]))
            return false;
    tree->prune_cookie = children.count == DIRENT_BATCH ? children.last_cookie : 0;
    return children.count < DIRENT_BATCH;
}

static bool has_lines(struct cache *cache, uint64_t id, const struct node_row *row)
{
    meta_lock(cache->meta);
    bool has = map_first_of(&cache->meta->map, key_make(id, row->generation)) != NO_SLOT;
    meta_unlock(cache->meta);
    return has;
}

static void delete_node(struct cache *cache, uint64_t id, const struct node_row *row,
                        const char *name)
{
    struct tree *tree = &cache->tree;
    struct name_key all = row_key(id, ROW_NODE, "");
    struct name_key key = numbered_key(row->parent, ROW_DIRENT, name_cookie(cache, name), name);
    struct dirent_row dirent;

    rows_delete(tree, &all, ID_BYTES);
    if (row_get(tree, &key, &dirent, sizeof dirent) && dirent.id == id) {
        dirent.pruned = true;
        names_put(tree->names, &key, &dirent, sizeof dirent);
    }
}

static bool has_dirents(struct tree *tree, uint64_t directory)
{
    struct name_key dirents = row_key(directory, ROW_DIRENT, "");
    uint64_t found = 0;

    names_scan(tree->names, &dirents, dirents.length, note_id, &found);
    return found;
}

static void prune_node(struct cache *cache, uint64_t id, uint64_t cookie, uint32_t cold_after)
{
    struct tree *tree = &cache->tree;
    const struct node *live = node_in_memory(tree, id);
    struct node_row row = {0};
    char name[NAME_MAX + 1] = "";

    bool is_garbage =
        !node_row_get(tree, id, &row, name) || (row.parent && !has_row(tree, row.parent));
    if (is_garbage && !live) {
        reap_lines_if_ownerless(cache, key_make(id, row.generation));
        delete_node(cache, id, &row, name);
    }
    if (is_garbage || today() - row.used_day < cold_after)
        return;
    if (!S_ISDIR(row.stamp.mode)) {
        if (!live && !has_lines(cache, id, &row))
            delete_node(cache, id, &row, name);
        return;
    }
    struct name_key missing = row_key(id, ROW_MISSING, "");
    if (!cookie)
        rows_delete(tree, &missing, missing.length);
    if ((live && node_is_in_use(live)) || !is_childless(tree, id, cookie))
        return;
    /* The dirents go before the directory's row: its id may be used again, and must not find old
     * dirents then. A directory that was used since the cache opened keeps its row, as it may be
     * some process's working directory. */
    if (has_dirents(tree, id))
        reap_later(tree, id, ROW_DIRENT);
    else if (!live && row.parent && row.used_day < tree->opened_day)
        delete_node(cache, id, &row, name);
}

/* Prunes the next node. Returns false at the end of the last sweep. */
static bool advance(struct cache *cache)
{
    struct tree *tree = &cache->tree;

    uint64_t cookie = tree->prune_cookie;
    tree->prune_cookie = 0;
    if (!cookie)
        tree->prune_cursor = next_id_with_rows(tree, tree->prune_cursor);
    if (tree->prune_cursor)
        prune_node(cache, tree->prune_cursor, cookie, COLD_AFTER_DAYS[tree->prune_pass]);
    else if (tree->prune_pass + 1 < G_N_ELEMENTS(COLD_AFTER_DAYS))
        tree->prune_pass++;
    else
        return false;
    return true;
}

bool tree_prune(struct cache *cache)
{
    uint64_t limit = byte_limit(cache);
    bool more = true;

    for (int step = 0; more && step < NODES_PER_ROUND; step++) {
        if (reap(cache))
            continue;
        struct tree *tree = tree_lock(cache);
        uint64_t stored = names_stored_bytes(tree->names);
        if (stored < limit / 10 * 9)
            tree->prune_pass = tree->prune_floor = 0;
        /* While no deletion can be stored, the table would never seem to shrink. */
        more = stored > MAX(limit, tree->prune_floor) && !names_are_refused(tree->names);
        if (more && !advance(cache)) {
            /* What is left is needed; another sweep pays only after the table has grown. */
            tree->prune_floor = stored + stored / 4;
            more = false;
        }
        tree_unlock(cache);
    }
    return more;
}
