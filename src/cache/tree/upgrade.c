#include "cache/tree/upgrade.h"

#include "cache/tree/rows.h"
#include "cache/tree/spelling.h"
#include "cache/tree/tree_lock.h"

enum { BATCH = 64 };

struct stale_dirent {
    uint64_t directory, cookie;
    struct dirent_row value;
    char name[NAME_MAX + 1];
};

struct sweep {
    struct cache *cache;
    struct name_key last;
    size_t count;
    struct stale_dirent dirents[BATCH];
};

static bool note_if_stale(void *argument, const struct name_row *row)
{
    struct sweep *sweep = argument;
    struct stale_dirent *stale = &sweep->dirents[sweep->count];
    size_t length = row->key_length - NUMBERED_BYTES;

    sweep->last.length = row->key_length;
    memcpy(sweep->last.bytes, row->key, row->key_length);
    if (row->key_length > NUMBERED_BYTES && row->key[ID_BYTES] == ROW_DIRENT &&
        length <= NAME_MAX && row->value_length == sizeof stale->value) {
        stale->directory = key_number(row->key);
        stale->cookie = key_number(row->key + KIND_BYTES);
        memcpy(&stale->value, row->value, sizeof stale->value);
        *(char *)mempcpy(stale->name, row->key + NUMBERED_BYTES, length) = '\0';
        sweep->count += stale->cookie != name_cookie(sweep->cache, stale->name);
    }
    return sweep->count < BATCH;
}

static void move_dirent(struct cache *cache, const struct stale_dirent *stale)
{
    struct tree *tree = &cache->tree;
    uint64_t cookie = name_cookie(cache, stale->name);
    struct name_key from = numbered_key(stale->directory, ROW_DIRENT, stale->cookie, stale->name);
    struct name_key to = numbered_key(stale->directory, ROW_DIRENT, cookie, stale->name);
    struct node_row row;
    char name[NAME_MAX + 1];

    names_delete(tree->names, &from);
    names_put(tree->names, &to, &stale->value, sizeof stale->value);
    if (!node_row_get(tree, stale->directory, &row, name))
        return;
    row.listing_sum ^= stale->cookie ^ cookie;
    node_row_put(tree, stale->directory, &row, name);
}

void tree_upgrade(struct cache *cache)
{
    struct name_key key = row_key(0, ROW_VERSION, "");
    g_autofree struct sweep *sweep = g_new0(struct sweep, 1);
    uint32_t version = 1;

    row_get(tree_lock(cache), &key, &version, sizeof version);
    tree_unlock(cache);
    sweep->cache = cache;
    sweep->last = key;
    while (version != FORMAT_VERSION) {
        struct name_key from = sweep->last;
        struct tree *tree = tree_lock(cache);
        sweep->count = 0;
        names_scan(tree->names, &from, 0, note_if_stale, sweep);
        for (size_t index = 0; index < sweep->count; index++)
            move_dirent(cache, &sweep->dirents[index]);
        if (sweep->count < BATCH) {
            version = FORMAT_VERSION;
            names_put(tree->names, &key, &version, sizeof version);
        }
        tree_unlock(cache);
    }
}
