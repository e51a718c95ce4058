#include "cache/tree/rows.h"

#include <limits.h>
#include <string.h>

#include "base/numbers.h"
#include "base/size.h"
#include "cache/garbage/reaper.h"

#define FLUSH_SOON_BYTES (1 * MIB)
#define FLUSH_NOW_BYTES (4 * MIB)
#define REFUSED_RETRY (2 * NS_PER_S)
enum { SECONDS_PER_DAY = 86400 };

static_assert(NUMBERED_BYTES + NAME_MAX <= NAME_KEY_MAX, "a link's key must fit");
static_assert(sizeof(struct node_row) == 176, "layout");

static void add_bytes(struct name_key *key, const void *bytes, size_t length)
{
    length = MIN(length, sizeof key->bytes - key->length);
    memcpy(key->bytes + key->length, bytes, length);
    key->length += length;
}

/* Big-endian, so that the order of keys is that of numbers. */
static void add_number(struct name_key *key, uint64_t number)
{
    number = GUINT64_TO_BE(number);
    add_bytes(key, &number, sizeof number);
}

uint64_t key_number(const uint8_t *bytes)
{
    uint64_t number;
    memcpy(&number, bytes, sizeof number);
    return GUINT64_FROM_BE(number);
}

struct name_key row_key(uint64_t id, enum row_kind kind, const char *name)
{
    struct name_key key;
    key.length = 0;
    add_number(&key, id);
    key.bytes[key.length++] = kind;
    add_bytes(&key, name, strlen(name));
    return key;
}

struct name_key numbered_key(uint64_t id, enum row_kind kind, uint64_t number, const char *name)
{
    struct name_key key = row_key(id, kind, "");
    add_number(&key, number);
    add_bytes(&key, name, strlen(name));
    return key;
}

struct name_key dirent_key(const struct node *directory, const char *name)
{
    return numbered_key(directory->id, ROW_DIRENT, name_cookie(directory->core->cache, name), name);
}

uint32_t today(void)
{
    return clock_wall().seconds / SECONDS_PER_DAY;
}

bool row_get(struct tree *tree, const struct name_key *key, void *value, size_t size)
{
    return names_get(tree->names, key, value, size) == (ssize_t)size;
}

struct stored_node {
    struct node_row row;
    char name[NAME_MAX];
};

bool node_row_get(struct tree *tree, uint64_t id, struct node_row *row, char *name)
{
    struct name_key key = row_key(id, ROW_NODE, "");
    struct stored_node stored;
    ssize_t length = names_get(tree->names, &key, &stored, sizeof stored) - (ssize_t)sizeof *row;

    if (length < 0 || length > NAME_MAX)
        return false;
    *row = stored.row;
    *(char *)mempcpy(name, stored.name, length) = '\0';
    return true;
}

void node_row_put(struct tree *tree, uint64_t id, const struct node_row *row, const char *name)
{
    struct name_key key = row_key(id, ROW_NODE, "");
    struct stored_node stored;
    size_t length = strnlen(name, NAME_MAX);

    stored.row = *row;
    memcpy(stored.name, name, length);
    names_put(tree->names, &key, &stored, sizeof *row + length);
}

static bool copy_key(void *argument, const struct name_row *row)
{
    struct name_key *key = argument;
    key->length = row->key_length;
    memcpy(key->bytes, row->key, row->key_length);
    return false;
}

void rows_delete(struct tree *tree, const struct name_key *prefix, size_t length)
{
    struct name_key from = *prefix;

    from.length = length;
    for (;;) {
        struct name_key found = {0};
        names_scan(tree->names, &from, length, copy_key, &found);
        if (found.length < KIND_BYTES)
            return;
        from = found;
        enum row_kind kind = found.bytes[ID_BYTES];
        if (kind != ROW_DIRENT && kind != ROW_MISSING && kind != ROW_INODE) {
            names_delete(tree->names, &found);
            continue;
        }
        reap_later(tree, key_number(found.bytes), kind);
        if (length > ID_BYTES)
            return;
        from = row_key(key_number(found.bytes), kind + 1, "");
    }
}

uint64_t tree_new_id(struct tree *tree)
{
    struct name_key key = row_key(0, ROW_NEXT_ID, "");
    uint64_t id = tree->next_id++;
    names_put(tree->names, &key, &tree->next_id, sizeof tree->next_id);
    return id;
}

struct tree *tree_lock(struct cache *cache)
{
    pthread_mutex_lock(&cache->tree.lock);
    return &cache->tree;
}

/* What is in memory goes back in, so that a name keeps leading to its node. Its facts may have
 * fallen back to older ones; only the target of a link never changes. */
static void rewrite_live_node(G_GNUC_UNUSED void *id, void *value, void *argument)
{
    struct node *node = value;
    struct tree *tree = argument;

    node->listing_verified = false;
    node_lock(node);
    node->row.version += node->type != S_IFLNK;
    node_unlock(node);
    node_write_row(node);
    if (node->parent) {
        struct name_key key = dirent_key(node->parent, node->name);
        names_put(tree->names, &key, &(struct dirent_row){node->id, node->type, false},
                  sizeof(struct dirent_row));
    } else if (node->name) {
        struct name_key key = numbered_key(0, ROW_ROOT, node->core->id, "");
        names_put(tree->names, &key, &node->id, sizeof node->id);
    }
}

/* As after a crash, no row is trusted until the backing has confirmed it. */
static void end_epochs(struct cache *cache)
{
    meta_lock(cache->meta);
    g_autoptr(GList) keys = g_hash_table_get_keys(cache->meta->notes);
    for (const GList *item = keys; item; item = item->next) {
        g_autofree char *key = g_strdup(item->data);
        if (g_str_has_prefix(key, EPOCH_NOTE))
            meta_set_note(cache->meta, key, NULL);
    }
    for (const GList *item = cache->cores; item; item = item->next) {
        struct core *core = item->data;
        uint64_t epoch = core->epoch;
        if (epoch)
            atomic_compare_exchange_strong(&core->epoch, &epoch, random_number() | 1);
    }
    meta_unlock(cache->meta);
}

/* The table was emptied, or has fallen back to what was last stored. */
static void make_up_for_loss(struct cache *cache)
{
    struct tree *tree = &cache->tree;

    tree->losses = names_losses(tree->names);
    end_epochs(cache);
    g_hash_table_foreach(tree->live, rewrite_live_node, tree);
    tree_new_id(tree);
}

/* Returns the bytes that wait for a first attempt to store them. */
static size_t finish_and_unlock(struct cache *cache)
{
    struct tree *tree = &cache->tree;

    if (tree->losses != names_losses(tree->names))
        make_up_for_loss(cache);
    nodes_trim(tree, NULL);
    size_t untried = names_untried_bytes(tree->names);
    pthread_mutex_unlock(&tree->lock);
    return untried;
}

/* Without its links, a directory that a program is reading could never be listed to the end. */
static bool is_dirent_in_use(void *argument, const struct name_row *row)
{
    const struct tree *tree = argument;
    uint64_t id = key_number(row->key);
    const struct node *directory =
        row->key[ID_BYTES] == ROW_DIRENT ? g_hash_table_lookup(tree->live, &id) : NULL;

    return directory && directory->directory_handles;
}

/* Returns false if the drive refuses the rows. */
static bool flush_from(struct cache *cache, size_t untried_bytes)
{
    struct tree *tree = &cache->tree;
    bool refused = false;

    pthread_mutex_lock(&tree->flush_lock);
    tree_lock(cache);
    struct names_batch *batch =
        names_untried_bytes(tree->names) >= untried_bytes ? names_capture(tree->names) : NULL;
    finish_and_unlock(cache);
    if (batch) {
        names_write(tree->names, batch);
        tree_lock(cache);
        names_release(tree->names, batch);
        names_shed(tree->names, is_dirent_in_use, tree);
        refused = names_are_refused(tree->names);
        finish_and_unlock(cache);
    }
    pthread_mutex_unlock(&tree->flush_lock);
    if (refused)
        ticker_due_in(cache->journal_thread, REFUSED_RETRY);
    return !refused;
}

bool tree_flush(struct cache *cache)
{
    return flush_from(cache, 0);
}

void tree_unlock(struct cache *cache)
{
    size_t untried = finish_and_unlock(cache);

    if (untried >= FLUSH_NOW_BYTES)
        flush_from(cache, FLUSH_NOW_BYTES);
    else if (untried)
        ticker_due_in(cache->journal_thread, untried > FLUSH_SOON_BYTES ? 0 : COMMIT_DELAY);
}
