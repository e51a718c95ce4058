/*
 * Early ack: a large write-back write is answered as soon as it has its slots, so that the
 * program's next write is copied while the SSD takes this one. A file has at most one such write
 * pending. Any operation that could notice the unfinished write waits for it. So does the next
 * write, which keeps writes in order.
 */
#pragma once

#include "cache/node/node.h"

/* With the write's range locked. Returns false if the write must finish before its answer. */
bool early_ack_begin(struct node *node);
/* The acked write has finished. An `error` is kept for the next fsync or close. */
void early_ack_end(struct node *node, int error);

/* Waits for the pending write, if any. Call without the backing lock. */
void early_ack_await(struct node *node);

/* `early_acks` counts up at each begin and each end, so it is odd in between. */
static inline bool early_ack_is_pending(const struct node *node)
{
    return node->early_acks % 2;
}
