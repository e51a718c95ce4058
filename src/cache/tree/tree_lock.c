#include "cache/tree/tree_lock.h"

#include "base/numbers.h"
#include "base/size.h"
#include "cache/common/notes.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/rows.h"

#define FLUSH_SOON_BYTES (1 * MIB)
#define FLUSH_NOW_BYTES (4 * MIB)
#define REFUSED_RETRY (2 * NS_PER_S)

struct tree *tree_lock(struct cache *cache)
{
    pthread_mutex_lock(&cache->tree.lock);
    return &cache->tree;
}

/* Writes the rows of a node in memory again, so that its name keeps leading to it. The table may
 * have fallen back to older versioned rows, so those are voided, except for a symlink, whose target
 * never changes. */
static void rewrite_live_node(G_GNUC_UNUSED void *id, void *value, void *argument)
{
    struct node *node = value;
    struct tree *tree = argument;

    node->position.dirents_verified = false;
    node_lock(node);
    if (node->type != S_IFLNK)
        version_void_rows(node);
    node_unlock(node);
    node_write_row(node);
    if (node->position.parent) {
        struct name_key key = dirent_key(node->position.parent, node->position.name);
        names_put(tree->names, &key, &(struct dirent_row){node->id, node->type, false},
                  sizeof(struct dirent_row));
    } else if (node->position.name) {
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

/* Returns the size of the pending rows that nobody has tried to store yet. */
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

/* Tells names_shed() to keep the dirents of an open directory. Without them, the program that is
 * reading the directory could never reach its end. */
static bool is_dirent_in_use(void *argument, const struct name_row *row)
{
    const struct tree *tree = argument;
    uint64_t id = key_number(row->key);
    const struct node *directory =
        row->key[ID_BYTES] == ROW_DIRENT ? g_hash_table_lookup(tree->live, &id) : NULL;

    return directory && folder_is_open(directory);
}

/* Stores the pending rows if at least `untried_bytes` of them are new. Returns false if the drive
 * refuses them. */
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
