#include "cache/writeback/early_ack.h"

#include "cache/common/invalidate.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"

/* Waiters do not use the node's condition variable: the unlocking of the write's range, just before
 * its end, would wake them needlessly. */
static pthread_mutex_t ending_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t one_ended = PTHREAD_COND_INITIALIZER;

/* Only a file that is dirty already gets an early ack. A clean file would still look clean after
 * the answer, and the cache would look safe to unplug. */
bool early_ack_begin(struct node *node)
{
    node_lock(node);
    bool begins =
        writeback_is_dirty(node) && !early_ack_is_pending(node) && !writeback_late_error(node);
    if (begins)
        node->early_acks++;
    node_unlock(node);
    return begins;
}

static void report_loss(struct node *node, int error)
{
    g_autofree char *path = visible_path(node);

    log_error("%s: neither the cache nor the backing took a write: %s; save the file again",
              path ?: "a deleted file", g_strerror(-error));
    node_change_flags(node, NODE_PAGES_STALE, 0);
    invalidate_kernel(node->core, INVALIDATE_CONTENTS, node->id, NULL);
}

void early_ack_end(struct node *node, int error)
{
    if (error)
        report_loss(node, error);
    node_lock(node);
    writeback_set_late_error(node, error ?: writeback_late_error(node));
    node_unlock(node);

    pthread_mutex_lock(&ending_lock);
    node->early_acks++;
    pthread_mutex_unlock(&ending_lock);
    pthread_cond_broadcast(&one_ended);
}

void early_ack_await(struct node *node)
{
    unsigned awaited = node->early_acks;

    if (awaited % 2 == 0)
        return;
    pthread_mutex_lock(&ending_lock);
    while (node->early_acks == awaited)
        pthread_cond_wait(&one_ended, &ending_lock);
    pthread_mutex_unlock(&ending_lock);
}
