/* Xattrs, link targets and missing names, each tagged with the version that it was read under. */
#include <string.h>

#include "cache/tree/tree.h"

struct fact {
    uint32_t version;
    uint8_t value[FACT_LIMIT];
};

ssize_t tree_get_fact(struct node *node, enum row_kind kind, const char *name, void *value,
                      size_t size)
{
    struct name_key key = row_key(node->id, kind, name);
    struct fact fact;

    struct tree *tree = tree_lock(node->core->cache);
    ssize_t length =
        names_get(tree->names, &key, &fact, sizeof fact) - (ssize_t)sizeof fact.version;
    tree_unlock(node->core->cache);

    node_lock(node);
    bool holds = length >= 0 && length <= FACT_LIMIT && fact.version == node->row.version;
    node_unlock(node);
    if (holds && length > 0 && (size_t)length <= size)
        memcpy(value, fact.value, length);
    return holds ? length : -1;
}

void tree_put_fact(struct node *node, enum row_kind kind, const char *name, uint32_t version,
                   const void *value, size_t length)
{
    struct name_key key = row_key(node->id, kind, name);
    struct fact fact;

    if (length > FACT_LIMIT)
        return;
    fact.version = version;
    memcpy(fact.value, value, length);
    struct tree *tree = tree_lock(node->core->cache);
    if (node->name)
        names_put(tree->names, &key, &fact, sizeof fact.version + length);
    tree_unlock(node->core->cache);
}
