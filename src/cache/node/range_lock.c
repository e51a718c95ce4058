#include "cache/node/range_lock.h"

#include <string.h>

#include "cache/node/node.h"

static bool overlap(const struct range *a, const struct range *b, uint64_t unit)
{
    return a->first / unit <= (b->end - 1) / unit && b->first / unit <= (a->end - 1) / unit;
}

static bool lines_are_taken(const struct node *node, const struct range *range)
{
    for (const struct range *other = node->ranges; other; other = other->next)
        if (other != range && other->state >= RANGE_STORING &&
            overlap(other, range, node->core->cache->line_sectors))
            return true;
    return false;
}

static void add(struct node *node, struct range *range)
{
    range->next = node->ranges;
    node->ranges = range;
}

void range_lock(struct node *node, struct range *range, uint64_t offset, uint64_t length)
{
    *range = (struct range){.first = offset / SECTOR,
                            .end = (offset + length - 1) / SECTOR + 1,
                            .state = RANGE_WRITING};
    node_lock(node);
    while (lines_are_taken(node, range))
        node_wait(node);
    for (struct range *fill = node->ranges; fill; fill = fill->next)
        fill->lost |= overlap(fill, range, node->core->cache->line_sectors);
    add(node, range);
    node_unlock(node);
}

void range_unlock(struct node *node, struct range *range)
{
    node_lock(node);
    struct range **at = &node->ranges;
    while (*at != range)
        at = &(*at)->next;
    *at = range->next;
    node_wake(node);
    node_unlock(node);
}

static const struct range *obstacle(const struct node *node, const struct range *range)
{
    for (const struct range *other = node->ranges; other; other = other->next)
        if ((other->state == RANGE_WRITING || !other->lost) && overlap(other, range, 1))
            return other;
    return NULL;
}

enum claim range_claim(struct node *node, struct range *range, uint8_t *data)
{
    enum claim claim = CLAIMED;

    node_lock(node);
    for (const struct range *other; (other = obstacle(node, range));) {
        if (other->data && other->first <= range->first && range->end <= other->end) {
            memcpy(data, other->data + (range->first - other->first) * SECTOR,
                   (range->end - range->first) * SECTOR);
            claim = COPIED;
            break;
        }
        node_wait(node);
        claim = WAITED;
    }
    if (claim == CLAIMED)
        add(node, range);
    node_unlock(node);
    return claim;
}

bool range_is_being_filled(struct node *node, uint64_t first, uint64_t end)
{
    node_lock(node);
    const struct range *fill = node->ranges;
    while (fill && (fill->state == RANGE_WRITING || fill->first > first || fill->end < end))
        fill = fill->next;
    node_unlock(node);
    return fill != NULL;
}

void range_share(struct node *node, struct range *range, const uint8_t *data)
{
    node_lock(node);
    range->state = RANGE_FETCHED;
    range->data = data;
    node_wake(node);
    node_unlock(node);
}

bool range_begin_store(struct node *node, struct range *range)
{
    node_lock(node);
    while (!range->lost && lines_are_taken(node, range))
        node_wait(node);
    bool won = !range->lost;
    if (won)
        range->state = RANGE_STORING;
    node_unlock(node);
    return won;
}

void ranges_lose_all(struct node *node)
{
    for (struct range *range = node->ranges; range; range = range->next)
        range->lost |= range->state != RANGE_WRITING;
}

bool ranges_have_writer(const struct node *node)
{
    for (const struct range *range = node->ranges; range; range = range->next)
        if (range->state == RANGE_WRITING)
            return true;
    return false;
}

bool ranges_exist(const struct node *node)
{
    return node->ranges != NULL;
}
