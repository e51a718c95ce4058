#include "cache/garbage/reaper.h"

#include <limits.h>

#include "cache/common/notes.h"
#include "cache/lines/drop.h"
#include "cache/lines/lines.h"
#include "cache/node/node.h"
#include "cache/tree/garbage_list.h"
#include "cache/tree/node_table.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree_lock.h"

/* This note says that the slab was searched for ownerless lines, or that the search is in the
 * garbage list. Its key starts with EPOCH_NOTE, so it is deleted with the epochs whenever the name
 * table may have lost rows. */
#define SEARCHED_NOTE EPOCH_NOTE "lines"

enum { ROWS_PER_STEP = 64, SLOTS_PER_STEP = 4096, DEPTH_LIMIT = 1 << 16 };

static bool leads_up_to_root(struct tree *tree, uint64_t id)
{
    struct node_row row;
    char name[NAME_MAX + 1];

    for (int depth = 0; id && depth < DEPTH_LIMIT; depth++) {
        const struct node *live = node_in_memory(tree, id);
        if (live ? !node_has_position(live) : !node_row_get(tree, id, &row, name))
            return false;
        id = live ? node_parent_id(live) : row.parent;
    }
    return !id;
}

/* ---- Lines ---- */

/* Drops the file's clean lines. A file that is in use keeps them, but in the default partition,
 * where they can be evicted. */
static void release_lines_of(struct node *node)
{
    struct cache *cache = node->core->cache;
    const struct map *map = &cache->meta->map;

    entry_lock(node);
    if (!node_is_in_use(node))
        lines_drop(cache, NULL, node_key(node), WHOLE_FILE, DROP_CLEAN);
    for (uint32_t slot = map_first_of(map, node_key(node)); slot != NO_SLOT;
         slot = map_next_of(map, slot))
        lines_set_partition(cache, slot, PARTITION_DEFAULT);
    contents_forget_class(node);
    entry_unlock(node);
}

/* A file in the ledger keeps its lines: it gets its name back when its backing is mounted. */
static void drop_unless_in_ledger(struct cache *cache, uint64_t key)
{
    meta_lock(cache->meta);
    const struct entry *entry = ledger_find(&cache->meta->ledger, key_file(key));
    if (!entry || entry->state.key != key)
        lines_drop(cache, NULL, key, WHOLE_FILE, DROP_CLEAN);
    meta_unlock(cache->meta);
}

static bool has_key(struct node *node, uint64_t key)
{
    node_lock(node);
    bool has = node_key(node) == key;
    node_unlock(node);
    return has;
}

void reap_lines_if_ownerless(struct cache *cache, uint64_t key)
{
    struct tree *tree = &cache->tree;
    uint64_t id = key_file(key);
    struct node *live = node_in_memory(tree, id);
    struct node_row row;
    char name[NAME_MAX + 1];
    bool is_in_row = node_row_get(tree, id, &row, name) && key_make(id, row.generation) == key;

    if (!live || !has_key(live, key)) {
        if (live || !is_in_row || !leads_up_to_root(tree, row.parent))
            drop_unless_in_ledger(cache, key);
    } else if (node_has_position(live) && !leads_up_to_root(tree, id)) {
        release_lines_of(live);
    } else if (!is_in_row) {
        node_write_row(live);
    }
}

/* Returns false at the end of the slab. */
static bool search_slab(struct cache *cache, uint32_t *slot)
{
    const struct map *map = &cache->meta->map;
    uint64_t keys[ROWS_PER_STEP];
    size_t count = 0;

    meta_lock(cache->meta);
    uint32_t end = map->used ? map->slot_count : 0, stop = MIN(end, *slot + SLOTS_PER_STEP);
    for (; *slot < stop && count < ROWS_PER_STEP; ++*slot)
        if (map->slots[*slot].flags & SLOT_HEAD)
            keys[count++] = map->slots[*slot].key;
    meta_unlock(cache->meta);
    for (size_t index = 0; index < count; index++)
        reap_lines_if_ownerless(cache, keys[index]);
    return *slot < end;
}

/* Whether to start a search of the slab. A failed journal makes a search due for afterwards, since
 * rows are written with random generations meanwhile; see node_write_row(). */
static bool search_is_owed(struct meta *meta)
{
    meta_lock(meta);
    bool failed = meta->failed && !meta->closed;
    bool owed = !failed && !g_hash_table_contains(meta->notes, SEARCHED_NOTE);
    meta_set_note(meta, SEARCHED_NOTE, failed ? NULL : "1");
    meta_unlock(meta);
    return owed;
}

/* ---- Rows ---- */

struct batch {
    size_t count;
    struct name_key keys[ROWS_PER_STEP];
    uint64_t children[ROWS_PER_STEP]; /* the id in each dirent; 0 for other rows */
};

static bool add_to_batch(void *argument, const struct name_row *row)
{
    struct batch *batch = argument;
    struct name_key *key = &batch->keys[batch->count];
    struct dirent_row dirent = {0};

    key->length = row->key_length;
    memcpy(key->bytes, row->key, row->key_length);
    if (row->key[ID_BYTES] == ROW_DIRENT)
        memcpy(&dirent, row->value, MIN(row->value_length, sizeof dirent));
    batch->children[batch->count++] = dirent.id;
    return batch->count < ROWS_PER_STEP;
}

/* Reaps a child of a removed directory. A file whose main name is in another directory stays. A
 * file that is in use keeps its rows, so that it can go on under an alias if it has one. */
static void reap_child(struct cache *cache, uint64_t id)
{
    struct tree *tree = &cache->tree;
    struct node *live = node_in_memory(tree, id);
    struct name_key all = row_key(id, ROW_NODE, "");
    struct node_row row;
    char name[NAME_MAX + 1];

    if ((!live && !node_row_get(tree, id, &row, name)) || leads_up_to_root(tree, id))
        return;
    if (live)
        release_lines_of(live);
    else
        drop_unless_in_ledger(cache, key_make(id, row.generation));
    if (!live || !node_is_in_use(live) || live->type == S_IFDIR)
        rows_delete(tree, &all, ID_BYTES);
}

static bool is_known(struct tree *tree, uint64_t id)
{
    struct name_key key = row_key(id, ROW_NODE, "");
    return node_in_memory(tree, id) || names_get(tree->names, &key, NULL, 0) >= 0;
}

/* Deletes the task's next batch of rows. Returns false when the task is done. A directory that
 * still has a name is only being pruned, and may have come into use again. Once it lacks a dirent,
 * tree_verify_listing() finds its listing incomplete. */
static bool delete_rows(struct cache *cache, struct garbage_task *task)
{
    struct tree *tree = &cache->tree;
    struct node *live = node_in_memory(tree, task->id);
    bool is_gone = !leads_up_to_root(tree, task->id);
    struct batch batch;

    if (task->kind == ROW_DIRENT && !is_gone && live && node_is_in_use(live))
        return false;
    batch.count = 0;
    names_scan(tree->names, &task->from.row, KIND_BYTES, add_to_batch, &batch);
    for (size_t index = 0; index < batch.count; index++) {
        uint64_t child = batch.children[index];
        if (child && is_gone)
            reap_child(cache, child);
        if (!child || is_gone || !is_known(tree, child))
            names_delete(tree->names, &batch.keys[index]);
        task->from.row = batch.keys[index];
    }
    if (live && task->kind == ROW_DIRENT)
        node_distrust_dirents(live);
    return batch.count == ROWS_PER_STEP;
}

static bool take_step(struct cache *cache)
{
    struct tree *tree = &cache->tree;
    struct garbage_task task;

    if (search_is_owed(cache->meta))
        garbage_put(tree, &(struct garbage_task){.id = SLAB_ID, .kind = ROW_NODE});
    if (!garbage_first(tree, &task))
        return false;

    if (task.id == SLAB_ID ? search_slab(cache, &task.from.slot) : delete_rows(cache, &task))
        garbage_put(tree, &task);
    else
        garbage_remove(tree, &task);
    return true;
}

/* Does nothing while the drive refuses rows: the deletions and the tasks' progress would be
 * lost. */
bool reap(struct cache *cache)
{
    bool stepped = !names_are_refused(tree_lock(cache)->names) && take_step(cache);

    tree_unlock(cache);
    return stepped;
}
