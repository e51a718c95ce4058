#include "cache/node/naming.h"

#include "cache/node/node.h"

bool naming_is_nameless(const struct node *node)
{
    return node->naming == UNNAMED || node->naming == DELETED;
}

bool naming_is_deleted(const struct node *node)
{
    return node->naming == BEING_DELETED || node->naming == DELETED;
}

void naming_note_name(struct node *node)
{
    node->naming = NAMED;
}

void naming_note_last_name_lost(struct node *node)
{
    node->naming = naming_is_deleted(node) ? DELETED : UNNAMED;
}

void naming_note_deletion(struct node *node, bool deleted)
{
    if (naming_is_nameless(node))
        node->naming = deleted ? DELETED : UNNAMED;
    else
        node->naming = deleted ? BEING_DELETED : NAMED;
}

bool node_is_nameless(struct node *node)
{
    NODE_LOCKED(node);
    return naming_is_nameless(node);
}

bool node_is_deleted(struct node *node)
{
    NODE_LOCKED(node);
    return naming_is_deleted(node);
}
