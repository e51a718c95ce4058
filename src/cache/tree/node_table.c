#include "cache/tree/node_table.h"

#include <inttypes.h>
#include <limits.h>

#include "cache/node/node.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree_lock.h"

enum { IDLE_LIMIT = 12000, DEPTH_LIMIT = 1 << 16 };

struct node *node_new(struct core *core, uint64_t id, const struct node_row *row)
{
    struct node_row own = *row;
    own.core = core->id;
    struct node *node = node_allocate(core, id, &own);
    node->position = (struct position){.refs = 1, .idle_link = {.data = node}};
    g_hash_table_insert(core->cache->tree.live, &node->id, node);
    return node;
}

struct node *node_in_memory(const struct tree *tree, uint64_t id)
{
    return g_hash_table_lookup(tree->live, &id);
}

bool node_is_in_use(const struct node *node)
{
    return node->position.refs > 0;
}

bool node_has_position(const struct node *node)
{
    return node->position.name != NULL;
}

uint64_t node_parent_id(const struct node *node)
{
    return node->position.parent ? node->position.parent->id : 0;
}

void node_distrust_dirents(struct node *directory)
{
    directory->position.dirents_verified = false;
}

void node_acquire(struct node *node)
{
    if (node->position.refs++ == 0)
        g_queue_unlink(&node->core->cache->tree.idle, &node->position.idle_link);
}

void node_release(struct node *node)
{
    if (node && --node->position.refs == 0)
        g_queue_push_tail_link(&node->core->cache->tree.idle, &node->position.idle_link);
}

void node_set_name(struct node *node, struct node *directory, const char *name)
{
    char *former = node->position.name;

    if (directory)
        node_acquire(directory);
    node_release(node->position.parent);
    node->position.parent = directory;
    node->position.name = g_strdup(name);
    g_free(former);
}

void node_write_inode_row(const struct node *node, uint64_t ino)
{
    char id[sizeof "0123456789abcdef"];

    g_snprintf(id, sizeof id, "%" PRIx64, node->id);
    struct name_key key = numbered_key(node->core->root->id, ROW_INODE, ino, id);
    names_put(node->core->cache->tree.names, &key, &node->id, sizeof node->id);
}

void node_write_row(struct node *node)
{
    if (!node->position.name)
        return;
    node_lock(node);
    struct node_row row = version_row_to_store(node, today());
    node_unlock(node);
    /* After a failed commit, the next load may bring back lines that are older than this stamp. A
     * random generation keeps the row from matching them. */
    if (node_meta(node)->failed && !node_meta(node)->closed)
        row.generation = g_random_int();

    struct tree *tree = &node->core->cache->tree;
    row.parent = node_parent_id(node);
    node_row_put(tree, node->id, &row, node->position.name);
    if (node->type != S_IFDIR && row.stamp.nlink > 1)
        node_write_inode_row(node, row.stamp.ino);
}

struct loaded_row {
    uint64_t id;
    struct node_row row;
    char name[NAME_MAX + 1];
};

/* Appends to `rows` the row of `id` and those of its ancestors, up to the first ancestor that is in
 * memory. Returns that ancestor, or NULL if the rows lead to none with a name. */
static struct node *read_ancestry(struct core *core, uint64_t id, GArray *rows)
{
    struct tree *tree = &core->cache->tree;
    struct node *live = NULL;

    while (!live && rows->len < DEPTH_LIMIT) {
        struct loaded_row loaded = {.id = id};
        if (!node_row_get(tree, id, &loaded.row, loaded.name) || loaded.row.core != core->id)
            return NULL;
        g_array_append_val(rows, loaded);
        id = loaded.row.parent;
        live = g_hash_table_lookup(tree->live, &id);
    }
    return live && live->position.name ? live : NULL;
}

struct node *node_load(struct core *core, uint64_t id)
{
    struct node *node = g_hash_table_lookup(core->cache->tree.live, &id);

    if (node && node->core != core)
        return NULL;
    if (node) {
        node_acquire(node);
        return node;
    }
    g_autoptr(GArray) rows = g_array_new(FALSE, FALSE, sizeof(struct loaded_row));
    node = read_ancestry(core, id, rows);
    if (!node)
        return NULL;
    node_acquire(node);
    for (guint left = rows->len; left > 0; left--) {
        const struct loaded_row *loaded = &g_array_index(rows, struct loaded_row, left - 1);
        struct node *parent = node;
        node = node_new(core, loaded->id, &loaded->row);
        node_set_name(node, parent, loaded->name);
        node_release(parent);
        if (loaded->row.used_day != today())
            node_write_row(node);
    }
    return node;
}

static void node_free(struct tree *tree, struct node *node)
{
    g_queue_unlink(&tree->idle, &node->position.idle_link);
    g_hash_table_remove(tree->live, &node->id);
    node_set_name(node, NULL, NULL);
    g_free(node);
}

void nodes_trim(struct tree *tree, const struct core *core)
{
    while (tree->idle.length > IDLE_LIMIT)
        node_free(tree, tree->idle.head->data);

    /* A parent that becomes idle joins the queue's tail, so one pass frees the parents too. */
    for (GList *item = core ? tree->idle.head : NULL; item;) {
        GList *before = item->prev;
        struct node *node = item->data;
        if (node->core != core) {
            item = item->next;
            continue;
        }
        node_free(tree, node);
        item = before ? before->next : tree->idle.head;
    }
}

struct node *node_get(struct core *core, uint64_t id)
{
    tree_lock(core->cache);
    struct node *node = node_load(core, id);
    tree_unlock(core->cache);
    return node;
}

struct node *node_ref(struct node *node)
{
    struct tree *tree = tree_lock(node->core->cache);
    node_acquire(node);
    pthread_mutex_unlock(&tree->lock);
    return node;
}

void node_unref(struct node *node)
{
    if (!node)
        return;
    struct tree *tree = tree_lock(node->core->cache);
    node_release(node);
    pthread_mutex_unlock(&tree->lock);
}

void node_save(struct node *node)
{
    tree_lock(node->core->cache);
    node_write_row(node);
    tree_unlock(node->core->cache);
}

uint32_t node_change_flags(struct node *node, uint32_t set, uint32_t clear)
{
    node_lock(node);
    uint32_t before = version_row(node)->flags, after = (before & ~clear) | set;
    version_change_flags(node, set, clear);
    node_unlock(node);
    if (after != before)
        node_save(node);
    return before;
}

struct submission {
    struct node *node;
    void (*work)(struct node *node);
};

static void run_submission(void *argument)
{
    g_autofree struct submission *submission = argument;
    struct core *core = submission->node->core;

    if (!core->closing)
        submission->work(submission->node);
    node_unref(submission->node);
    core->visitors--;
}

void node_submit(struct node *node, void (*work)(struct node *node))
{
    struct submission submission = {node_ref(node), work};

    node->core->visitors++;
    pool_submit(node->core->workers, run_submission, g_memdup2(&submission, sizeof submission));
}

uint32_t node_tag(struct node *node)
{
    enum { SHIFT = 32 - NODE_TAG_BITS };
    node_lock(node);
    bool is_new = !(version_row(node)->flags >> SHIFT);
    if (is_new)
        version_change_flags(node, (uint32_t)g_random_int_range(1, 1 << NODE_TAG_BITS) << SHIFT, 0);
    uint32_t tag = version_row(node)->flags >> SHIFT;
    node_unlock(node);
    if (is_new)
        node_save(node);
    return tag;
}
