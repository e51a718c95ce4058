/*
 * A large write-back write is answered once it has its slots, so that the program's next one is
 * copied while the SSD takes this one. A file has one such write at most. Whatever could tell that
 * it has not ended waits for it; so does the next write, which keeps them in order.
 */
#pragma once

#include "cache/node/node.h"

/* With the write's range. Returns false if it has to end before it is answered. */
bool early_ack_begin(struct node *node);
/* An error is kept for the next fsync or close. */
void early_ack_end(struct node *node, int error);

/* Without the turn. */
void early_ack_await(struct node *node);

static inline bool early_ack_is_pending(const struct node *node)
{
    return node->early_acks % 2;
}
