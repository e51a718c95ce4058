#include "cache/tree/warm_start.h"

#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree.h"
#include "cache/tree/tree_lock.h"

enum { WARM_NODES = 8192 };

/* The most recently used node comes first. */
void warm_start_save(struct core *core)
{
    struct name_key key = row_key(core->root->id, ROW_WARM_START, "");
    g_autofree uint64_t *ids = g_new(uint64_t, WARM_NODES);
    size_t count = 0;

    struct tree *tree = tree_lock(core->cache);
    for (const GList *item = tree->idle.tail; item && count < WARM_NODES; item = item->prev) {
        const struct node *node = item->data;
        if (node->core == core && node->position.name)
            ids[count++] = node->id;
    }
    names_put(tree->names, &key, ids, count * sizeof *ids);
    tree_unlock(core->cache);
}

static void load_nodes(struct node *root)
{
    struct core *core = root->core;
    struct name_key key = row_key(root->id, ROW_WARM_START, "");
    g_autofree uint64_t *ids = g_new(uint64_t, WARM_NODES);

    struct tree *tree = tree_lock(core->cache);
    ssize_t bytes = names_get(tree->names, &key, ids, WARM_NODES * sizeof *ids);
    tree_unlock(core->cache);
    size_t count = MAX(bytes, 0) / sizeof *ids;

    while (count > 0 && count <= WARM_NODES && !core->closing) {
        AUTO_NODE node = node_get(core, ids[--count]);
        AUTO_NODE parent = node ? tree_parent(node, NULL) : NULL;
        if (parent)
            tree_verify_listing(parent);
    }
}

void warm_start_load(struct core *core)
{
    node_submit(core->root, load_nodes);
}
