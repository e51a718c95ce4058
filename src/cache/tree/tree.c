#include "cache/tree/tree.h"

#include <string.h>
#include <unistd.h>

#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree_lock.h"

enum { FIRST_ID = 2 }; /* FUSE keeps 1 for the root */

/* Whether the name table has given the id of a file in the ledger to something else. */
static bool contradicts_ledger(struct cache *cache)
{
    GHashTableIter iterator;
    struct entry *entry;
    struct node_row row;
    char name[NAME_MAX + 1];

    LEDGER_FOR_EACH (&cache->meta->ledger, iterator, entry) {
        if (node_row_get(&cache->tree, entry->file, &row, name) &&
            (row.core != entry->state.core || !S_ISREG(row.stamp.mode)))
            return true;
    }
    return false;
}

static void open_names(struct cache *cache)
{
    const char *folder = cache->meta->read_only || cache->meta->closed ? NULL : cache->meta->folder;

    cache->tree.names = names_open(folder, cache->seed);
    if (!folder || !contradicts_ledger(cache))
        return;
    log_warning("the name cache is damaged or cannot be written; it starts empty");
    names_close(cache->tree.names);
    names_erase(folder);
    cache->tree.names = names_open(folder, cache->seed);
}

void tree_open(struct cache *cache, uint64_t highest_id)
{
    struct tree *tree = &cache->tree;
    struct name_key key = row_key(0, ROW_NEXT_ID, "");

    pthread_mutex_init(&tree->lock, NULL);
    pthread_mutex_init(&tree->flush_lock, NULL);
    pthread_cond_init(&tree->paths_changed, NULL);
    open_names(cache);
    tree->live = g_hash_table_new(g_int64_hash, g_int64_equal);
    tree->opened_day = today();
    row_get(tree, &key, &tree->next_id, sizeof tree->next_id);
    tree->next_id = MAX(MAX(tree->next_id, FIRST_ID), highest_id + 1);
}

void tree_close(struct cache *cache)
{
    g_clear_pointer(&cache->tree.names, names_close);
    g_clear_pointer(&cache->tree.live, g_hash_table_unref);
}

/* The generation is random so that lines left by an earlier node with this id do not match. */
static struct node_row new_row(const struct attr *attr, uint32_t flags)
{
    uint32_t random = g_random_int();
    return (struct node_row){.stamp = *attr,
                             .mtime = attr->mtime,
                             .ctime = attr->ctime,
                             .generation = random,
                             .version = random,
                             .flags = flags};
}

struct node *tree_root(struct core *core)
{
    struct tree *tree = tree_lock(core->cache);
    struct name_key key = numbered_key(0, ROW_ROOT, core->id, "");
    struct node_row row;
    char name[NAME_MAX + 1];
    uint64_t id;

    bool known = row_get(tree, &key, &id, sizeof id) && node_row_get(tree, id, &row, name);
    if (!known) {
        id = tree_new_id(tree);
        struct attr attr = placeholder_directory(geteuid(), getegid());
        row = new_row(&attr, NODE_UNKNOWN);
        names_put(tree->names, &key, &id, sizeof id);
    }
    struct node *root = node_new(core, id, &row);
    node_set_name(root, NULL, "");
    if (!known)
        node_write_row(root);
    tree_unlock(core->cache);
    return root;
}

static struct tree *tree_of(const struct node *node)
{
    return &node->core->cache->tree;
}

static bool dirent_get(const struct node *directory, const char *name, struct dirent_row *dirent)
{
    struct name_key key = dirent_key(directory, name);
    return row_get(tree_of(directory), &key, dirent, sizeof *dirent);
}

/* Writes a dirent, or deletes it with NULL, and keeps `listing_sum` in step. `existed` tells
 * whether the name had a dirent before. */
static void dirent_set(struct node *directory, const char *name, const struct dirent_row *dirent,
                       bool existed)
{
    struct name_key key = dirent_key(directory, name);

    if (!directory->position.name)
        return;
    names_put(tree_of(directory)->names, &key, dirent, dirent ? sizeof *dirent : 0);
    if (existed == (dirent != NULL))
        return;
    node_lock(directory);
    version_set_listing_sum(directory, version_row(directory)->listing_sum ^
                                           key_number(key.bytes + KIND_BYTES));
    node_unlock(directory);
    node_write_row(directory);
}

static void dirent_set_node(struct node *directory, const char *name, const struct node *node)
{
    struct dirent_row former;
    dirent_set(directory, name, &(struct dirent_row){node->id, node->type, false},
               dirent_get(directory, name, &former));
}

static bool is_main_name(const struct node *node, const struct node *directory, const char *name)
{
    return node->position.parent == directory && strcmp(node->position.name, name) == 0;
}

static struct name_key alias_key(const struct node *node, const struct node *directory,
                                 const char *name)
{
    return numbered_key(node->id, ROW_ALIAS, directory->id, name);
}

/* Returns the dirent's node, but only if that node has this name as its main name or an alias. A
 * dirent alone may be out of date. */
static struct node *follow(struct node *directory, const char *name,
                           const struct dirent_row *dirent)
{
    struct node *node = node_load(directory->core, dirent->id);

    if (!node || is_main_name(node, directory, name))
        return node;
    struct name_key key = alias_key(node, directory, name);
    if (node->position.name && row_get(tree_of(node), &key, &(char){0}, 0))
        return node;
    node_release(node);
    return NULL;
}

static struct node *child_of(struct node *directory, const char *name, bool *exists)
{
    struct dirent_row dirent;
    *exists = dirent_get(directory, name, &dirent);
    return *exists ? follow(directory, name, &dirent) : NULL;
}

bool tree_find(struct node *directory, const char *name, struct node **child)
{
    struct cache *cache = directory->core->cache;
    bool exists, store_lost;

    do {
        struct tree *tree = tree_lock(cache);
        *child = child_of(directory, name, &exists);
        store_lost = tree->losses != names_losses(tree->names);
        tree_unlock(cache);
    } while (!*child && store_lost);
    return exists;
}

struct node *tree_resolve(struct core *core, const char *path)
{
    g_auto(GStrv) names = g_strsplit(path, "/", 0);
    struct node *node = node_ref(core->root);

    for (char **name = names; node && *name; name++) {
        AUTO_NODE directory = node;
        tree_find(directory, *name, &node);
    }
    return node;
}

struct node *tree_parent(struct node *node, char *name)
{
    tree_lock(node->core->cache);
    struct node *parent = node->position.parent;
    if (parent)
        node_acquire(parent);
    if (parent && name)
        g_strlcpy(name, node->position.name, NAME_MAX + 1);
    tree_unlock(node->core->cache);
    return parent;
}

bool tree_is_main_name(struct node *node, const struct node *directory, const char *name)
{
    tree_lock(node->core->cache);
    bool is_main = is_main_name(node, directory, name);
    tree_unlock(node->core->cache);
    return is_main;
}

struct inode_row {
    struct name_key key;
    uint64_t id;
};

static bool add_inode_row(void *rows, const struct name_row *row)
{
    struct inode_row found = {.key.length = row->key_length};

    memcpy(found.key.bytes, row->key, row->key_length);
    memcpy(&found.id, row->value, MIN(row->value_length, sizeof found.id));
    g_array_append_val(rows, found);
    return true;
}

/* Also deletes each ROW_INODE whose node is gone. */
GArray *tree_find_inode(struct core *core, uint64_t ino)
{
    struct name_key first = numbered_key(core->root->id, ROW_INODE, ino, "");
    g_autoptr(GArray) rows = g_array_new(FALSE, FALSE, sizeof(struct inode_row));
    GArray *ids = g_array_new(FALSE, FALSE, sizeof(uint64_t));

    struct tree *tree = tree_lock(core->cache);
    names_scan(tree->names, &first, first.length, add_inode_row, rows);
    for (guint index = 0; index < rows->len; index++) {
        const struct inode_row *row = &g_array_index(rows, struct inode_row, index);
        struct node *node = node_load(core, row->id);
        if (node)
            g_array_append_val(ids, row->id);
        else
            names_delete(tree->names, &row->key);
        node_release(node);
    }
    tree_unlock(core->cache);
    return ids;
}

static bool id_is_taken(struct tree *tree, uint64_t id)
{
    struct node_row row;
    char name[NAME_MAX + 1];
    return g_hash_table_contains(tree->live, &id) || node_row_get(tree, id, &row, name);
}

struct node *tree_add(struct node *directory, const char *name, const struct attr *attr,
                      uint32_t flags)
{
    struct tree *tree = tree_lock(directory->core->cache);
    struct node_row row = new_row(attr, flags);
    struct dirent_row dirent;

    /* Keep the dirent's id if possible: a listing has shown it as the inode number already. */
    bool listed = dirent_get(directory, name, &dirent),
         keep_id = listed && !id_is_taken(tree, dirent.id);
    if (keep_id && (dirent.pruned || tree->losses))
        row.flags |= NODE_PAGES_STALE;
    struct node *node = node_new(directory->core, keep_id ? dirent.id : tree_new_id(tree), &row);
    node->position.dirents_verified = true;
    node_set_name(node, directory, name);
    node_write_row(node);
    if (!keep_id || dirent.type != node->type)
        dirent_set(directory, name, &(struct dirent_row){node->id, node->type, false}, listed);
    tree_unlock(directory->core->cache);
    return node;
}

static void give_name(struct node *node, struct node *directory, const char *name, bool as_main)
{
    if (as_main) {
        node_set_name(node, directory, name);
    } else {
        struct name_key key = alias_key(node, directory, name);
        names_put(tree_of(node)->names, &key, "", 0);
    }
    node_lock(node);
    naming_note_name(node);
    version_change_flags(node, as_main ? 0 : NODE_ALIASED, 0);
    node_unlock(node);
    node_write_row(node);
    dirent_set_node(directory, name, node);
}

void tree_link(struct node *directory, const char *name, struct node *node)
{
    tree_lock(node->core->cache);
    give_name(node, directory, name, !node->position.name);
    tree_unlock(node->core->cache);
}

bool tree_note_name(struct node *directory, const char *name, mode_t type)
{
    struct tree *tree = tree_lock(directory->core->cache);
    struct dirent_row dirent;

    bool is_new = !dirent_get(directory, name, &dirent);
    if (is_new)
        dirent = (struct dirent_row){.id = tree_new_id(tree)};
    if (is_new || dirent.type != type) {
        dirent.type = type;
        dirent_set(directory, name, &dirent, !is_new);
    }
    tree_unlock(directory->core->cache);
    return is_new;
}

static bool copy_first_key(void *argument, const struct name_row *row)
{
    struct name_key *key = argument;
    key->length = MIN(row->key_length, sizeof key->bytes - 1);
    *(char *)mempcpy(key->bytes, row->key, key->length) = '\0';
    return false;
}

/* Makes another known name the main one. Returns false if there is none. */
static bool promote_alias(struct node *node)
{
    struct names *names = tree_of(node)->names;
    struct name_key aliases = row_key(node->id, ROW_ALIAS, "");

    for (bool promoted = false; !promoted;) {
        struct name_key alias = {0};
        struct dirent_row dirent;
        names_scan(names, &aliases, aliases.length, copy_first_key, &alias);
        if (alias.length <= NUMBERED_BYTES)
            return false;
        names_delete(names, &alias);

        const char *name = (const char *)alias.bytes + NUMBERED_BYTES;
        struct node *directory = node_load(node->core, key_number(alias.bytes + KIND_BYTES));
        promoted = directory && dirent_get(directory, name, &dirent) && dirent.id == node->id;
        if (promoted)
            node_set_name(node, directory, name);
        node_release(directory);
    }
    return true;
}

static void remove_main_name(struct node *node)
{
    /* If we have just deleted the file's only name, any alias that we have is out of date. */
    bool renamed = !node_is_deleted(node) && promote_alias(node);

    node_lock(node);
    if (!renamed)
        naming_note_last_name_lost(node);
    version_change_flags(node, NODE_NAME_UNSYNCED, 0);
    node_unlock(node);
    if (renamed) {
        node_write_row(node);
        return;
    }
    struct name_key all = row_key(node->id, ROW_NODE, "");
    node_set_name(node, NULL, NULL);
    rows_delete(tree_of(node), &all, ID_BYTES);
}

static void remove_alias(struct node *node, const struct node *directory, const char *name)
{
    struct name_key key = alias_key(node, directory, name);
    names_delete(tree_of(node)->names, &key);
}

static struct node *remove_name(struct node *directory, const char *name, const struct node *only,
                                bool name_stays)
{
    bool exists;

    tree_lock(directory->core->cache);
    struct node *node = child_of(directory, name, &exists);
    if (only && node != only) {
        /* A removed directory has no dirents, but its children still have it as their parent. */
        node_release(node);
        exists = false;
        node = is_main_name(only, directory, name) ? node_load(only->core, only->id) : NULL;
    }
    if (exists)
        dirent_set(directory, name,
                   name_stays ? &(struct dirent_row){.id = tree_new_id(tree_of(directory))} : NULL,
                   true);
    if (node && is_main_name(node, directory, name))
        remove_main_name(node);
    else if (node)
        remove_alias(node, directory, name);
    tree_unlock(directory->core->cache);
    return node;
}

struct node *tree_unlink(struct node *directory, const char *name, const struct node *only)
{
    return remove_name(directory, name, only, false);
}

struct node *tree_detach(struct node *directory, const char *name, const struct node *only)
{
    return remove_name(directory, name, only, true);
}

static void move_name(struct node *node, struct name from, struct name to)
{
    if (!node) {
        struct dirent_row former;
        dirent_set(to.directory, to.text,
                   &(struct dirent_row){.id = tree_new_id(tree_of(to.directory))},
                   dirent_get(to.directory, to.text, &former));
        return;
    }
    bool is_main = is_main_name(node, from.directory, from.text);
    if (!is_main)
        remove_alias(node, from.directory, from.text);
    node_lock(node);
    version_change_flags(node, NODE_NAME_UNSYNCED, 0);
    node_unlock(node);
    give_name(node, to.directory, to.text, is_main);
    node_release(node);
}

void tree_rename(struct name from, struct name to, bool exchange)
{
    bool source_exists, target_exists;

    tree_lock(from.directory->core->cache);
    struct node *source = child_of(from.directory, from.text, &source_exists);
    if (exchange)
        move_name(child_of(to.directory, to.text, &target_exists), to, from);
    else if (source_exists)
        dirent_set(from.directory, from.text, NULL, true);
    move_name(source, from, to);
    tree_unlock(from.directory->core->cache);
}

struct node *tree_reclaim(struct core *core, uint64_t id, const struct attr *attr)
{
    struct dirent_row dirent;

    tree_lock(core->cache);
    struct node *node = node_load(core, id);
    if (!node) {
        struct node_row row = new_row(attr, 0);
        node = node_new(core, id, &row);
    }
    if (node->position.parent && dirent_get(node->position.parent, node->position.name, &dirent) &&
        dirent.id == id)
        dirent_set(node->position.parent, node->position.name, NULL, true);
    node_set_name(node, NULL, NULL);
    node_lock(node);
    naming_note_last_name_lost(node);
    node_unlock(node);

    struct name_key key = row_key(id, ROW_NODE, "");
    names_delete(core->cache->tree.names, &key);
    tree_unlock(core->cache);
    return node;
}

struct node *tree_follow(struct node *directory, const struct listed_name *listed)
{
    tree_lock(directory->core->cache);
    struct node *node = follow(directory, listed->name, &(struct dirent_row){.id = listed->id});
    tree_unlock(directory->core->cache);
    return node;
}
