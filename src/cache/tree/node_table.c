/* Nodes in memory: loading them from their rows, saving them, and letting idle ones go. */
#include <inttypes.h>
#include <limits.h>

#include "cache/tree/rows.h"

enum { IDLE_LIMIT = 12000, DEPTH_LIMIT = 1 << 16, BLOCK = 512 };

void node_lock(struct node *node)
{
    pthread_mutex_lock(&node->lock);
}

void node_unlock(struct node *node)
{
    pthread_mutex_unlock(&node->lock);
}

void node_lock_backing(struct node *node)
{
    node_lock(node);
    while (node->backing_locked)
        pthread_cond_wait(&node->wakeup, &node->lock);
    node->backing_locked = true;
    node_unlock(node);
}

bool node_try_lock_backing(struct node *node)
{
    node_lock(node);
    bool was_free = !node->backing_locked;
    node->backing_locked = true;
    node_unlock(node);
    return was_free;
}

void node_unlock_backing(struct node *node)
{
    node_lock(node);
    node->backing_locked = false;
    pthread_cond_broadcast(&node->wakeup);
    node_unlock(node);
}

uint64_t node_key(const struct node *node)
{
    return key_make(node->id, node->row.generation);
}

bool node_is_dirty(struct node *node)
{
    node_lock(node);
    bool dirty = node_is_dirty_locked(node);
    node_unlock(node);
    return dirty;
}

bool node_is_deleted(struct node *node)
{
    node_lock(node);
    bool deleted = node->deleted;
    node_unlock(node);
    return deleted;
}

bool node_is_undecided(struct node *node)
{
    node_lock(node);
    bool undecided = node->step_undecided;
    node_unlock(node);
    return undecided;
}

uint32_t node_flags(struct node *node)
{
    node_lock(node);
    uint32_t flags = node->row.flags;
    node_unlock(node);
    return flags;
}

uint32_t node_version(struct node *node)
{
    node_lock(node);
    uint32_t version = node->row.version;
    node_unlock(node);
    return version;
}

bool node_may_have_other_names(const struct node *node)
{
    if (node->type == S_IFDIR || node->row.stamp.nlink > 1)
        return node->type != S_IFDIR;
    bool knows_all_names =
        node->made_here && core_is_exclusive(node->core) && !(node->row.flags & NODE_ALIASED);
    return core_traits(node->core).hard_links == LINKS_UNCOUNTED && !knows_all_names;
}

void node_count_link(struct node *node, int change)
{
    node_lock(node);
    if (node->row.stamp.nlink > 0)
        node->row.stamp.nlink += change;
    node_unlock(node);
}

void node_get_attr(struct node *node, struct attr *attr)
{
    node_lock(node);
    *attr = node->row.stamp;
    attr->ino = node->id;
    attr->size = node->size;
    attr->mtime = node->row.mtime;
    attr->ctime = node->row.ctime;
    if (node->deleted)
        attr->nlink = 0;
    if (node_is_dirty_locked(node)) {
        uint64_t dense = round_up(node->size, SECTOR) / BLOCK;
        if (node->truncated_to < node->row.stamp.size)
            attr->blocks = MIN(attr->blocks, round_up(node->truncated_to, SECTOR) / BLOCK);
        uint64_t grown = attr->blocks + node->dirty_sectors * (SECTOR / BLOCK);
        attr->blocks = MAX(attr->blocks, MIN(grown, dense));
        attr->atime = node->atime;
    }
    node_unlock(node);
}

struct node *node_new(struct core *core, uint64_t id, const struct node_row *row)
{
    struct node *node = g_new(struct node, 1);

    *node = (struct node){.id = id,
                          .core = core,
                          .type = row->stamp.mode & S_IFMT,
                          .refs = 1,
                          .idle_link = {.data = node},
                          .names = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .wakeup = PTHREAD_COND_INITIALIZER,
                          .row = *row,
                          .size = row->stamp.size,
                          .truncated_to = NOT_TRUNCATED};
    node->row.core = core->id;
    g_hash_table_insert(core->cache->tree.live, &node->id, node);
    return node;
}

void node_acquire(struct node *node)
{
    if (node->refs++ == 0)
        g_queue_unlink(&node->core->cache->tree.idle, &node->idle_link);
}

void node_release(struct node *node)
{
    if (node && --node->refs == 0)
        g_queue_push_tail_link(&node->core->cache->tree.idle, &node->idle_link);
}

void node_set_name(struct node *node, struct node *directory, const char *name)
{
    char *former = node->name;

    if (directory)
        node_acquire(directory);
    node_release(node->parent);
    node->parent = directory;
    node->name = g_strdup(name);
    g_free(former);
}

void node_write_inode_row(const struct node *node, uint64_t ino)
{
    char id[sizeof "0123456789abcdef"];

    g_snprintf(id, sizeof id, "%" PRIx64, node->id);
    struct name_key key = numbered_key(node->core->root->id, ROW_INODE, ino, id);
    names_put(node->core->cache->tree.names, &key, &node->id, sizeof node->id);
}

/* The row of a file with dirty data describes the backing's file; the ledger has the rest. */
void node_write_row(struct node *node)
{
    if (!node->name)
        return;
    node_lock(node);
    node->row.used_day = today();
    struct node_row row = node->row;
    if (node->expect != EXPECT_NOTHING)
        row.epoch = 0;
    if (node_is_dirty_locked(node)) {
        row.mtime = row.stamp.mtime;
        row.ctime = row.stamp.ctime;
    }
    node_unlock(node);
    /* A journal that has failed may come back with lines that are older than this stamp. */
    if (node_meta(node)->failed && !node_meta(node)->closed)
        row.generation = g_random_int();

    struct tree *tree = &node->core->cache->tree;
    row.parent = node->parent ? node->parent->id : 0;
    node_row_put(tree, node->id, &row, node->name);
    if (node->type != S_IFDIR && row.stamp.nlink > 1)
        node_write_inode_row(node, row.stamp.ino);
}

struct loaded_row {
    uint64_t id;
    struct node_row row;
    char name[NAME_MAX + 1];
};

/* Reads rows from `id` upwards. Returns the first ancestor that is in memory, or NULL. */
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
    return live && live->name ? live : NULL;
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
    g_queue_unlink(&tree->idle, &node->idle_link);
    g_hash_table_remove(tree->live, &node->id);
    node_set_name(node, NULL, NULL);
    g_free(node);
}

void nodes_trim(struct tree *tree, const struct core *core)
{
    while (tree->idle.length > IDLE_LIMIT)
        node_free(tree, tree->idle.head->data);

    /* A parent that falls idle joins the tail, so one pass gets them all. */
    for (GList *link = core ? tree->idle.head : NULL; link;) {
        GList *before = link->prev;
        struct node *node = link->data;
        if (node->core != core) {
            link = link->next;
            continue;
        }
        node_free(tree, node);
        link = before ? before->next : tree->idle.head;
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
    uint32_t before = node->row.flags, after = (before & ~clear) | set;
    node->row.flags = after;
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
