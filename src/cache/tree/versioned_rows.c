#include "cache/tree/versioned_rows.h"

#include <string.h>

#include "cache/node/node.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree_lock.h"

struct versioned_row {
    uint32_t version;
    uint8_t value[VERSIONED_ROW_LIMIT];
};

ssize_t versioned_row_get(struct node *node, enum row_kind kind, const char *name, void *value,
                          size_t size)
{
    struct name_key key = row_key(node->id, kind, name);
    struct versioned_row row;

    struct tree *tree = tree_lock(node->core->cache);
    ssize_t length = names_get(tree->names, &key, &row, sizeof row) - (ssize_t)sizeof row.version;
    tree_unlock(node->core->cache);

    node_lock(node);
    bool holds =
        length >= 0 && length <= VERSIONED_ROW_LIMIT && row.version == version_row(node)->version;
    node_unlock(node);
    if (holds && length > 0 && (size_t)length <= size)
        memcpy(value, row.value, length);
    return holds ? length : -1;
}

void versioned_row_put(struct node *node, enum row_kind kind, const char *name, uint32_t version,
                       const void *value, size_t length)
{
    struct name_key key = row_key(node->id, kind, name);
    struct versioned_row row;

    if (length > VERSIONED_ROW_LIMIT)
        return;
    row.version = version;
    memcpy(row.value, value, length);
    struct tree *tree = tree_lock(node->core->cache);
    if (node->position.name)
        names_put(tree->names, &key, &row, sizeof row.version + length);
    tree_unlock(node->core->cache);
}
