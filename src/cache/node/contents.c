#include "cache/node/contents.h"

#include <stdatomic.h>

#include "cache/common/counters.h"
#include "cache/node/node.h"

uint64_t contents_size(const struct node *node)
{
    return node->contents.size;
}

uint64_t contents_backed_size(const struct node *node)
{
    return MIN(version_stamp(node)->size, writeback_truncated_to(node));
}

void contents_set_size(struct node *node, uint64_t size)
{
    node->contents.size = size;
}

void contents_grow(struct node *node, uint64_t size)
{
    node->contents.size = MAX(node->contents.size, size);
}

void contents_truncate(struct node *node, uint64_t size)
{
    node->contents.size = size;
    node->contents.unseen_end = 0;
}

void contents_follow_backing(struct node *node, uint64_t backing_size, bool is_news_to_kernel)
{
    uint64_t size = MIN(backing_size, writeback_truncated_to(node));

    node->contents.size = writeback_is_dirty(node) ? MAX(node->contents.size, size) : size;
    if (is_news_to_kernel)
        node->contents.unseen_end = size;
}

struct coverage contents_coverage(const struct node *node)
{
    return node->contents.coverage;
}

void contents_set_coverage(struct node *node, struct coverage coverage)
{
    node->contents.coverage = coverage;
}

const struct membership *contents_class(const struct node *node)
{
    return &node->contents.membership;
}

void contents_set_class(struct node *node, const struct membership *membership)
{
    node->contents.membership = *membership;
    node->contents.partition = membership->partition;
}

void contents_forget_class(struct node *node)
{
    node->contents.membership.epoch = UINT64_MAX;
}

bool contents_are_restricted(const struct node *node)
{
    return node->contents.restricted;
}

void contents_set_restricted(struct node *node, bool restricted)
{
    node->contents.restricted = restricted;
}

uint64_t node_size(struct node *node)
{
    NODE_LOCKED(node);
    return node->contents.size;
}

/* The kernel sends the pieces of a large direct write all at once, so a direct append keeps the
 * kernel's offset, unless someone else has appended there. */
uint64_t node_place_append(struct node *node, uint64_t offset, size_t length, bool direct)
{
    NODE_LOCKED(node);
    bool is_taken = offset < node->contents.unseen_end;

    if (is_taken || !direct)
        offset = node->contents.size;
    if (is_taken)
        node->contents.unseen_end = offset + length;
    return offset;
}

struct counters *node_counters(const struct node *node)
{
    /* Without the explicit atomic_load(), gcc 12 would make this a plain load. */
    return &node->core->counters[atomic_load(&node->contents.partition)];
}
