#include "cache/node/node.h"

#include "cache/common/state.h"

struct node *node_allocate(struct core *core, uint64_t id, const struct node_row *row)
{
    struct node *node = g_new(struct node, 1);

    *node = (struct node){.id = id,
                          .core = core,
                          .type = row->stamp.mode & S_IFMT,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .wakeup = PTHREAD_COND_INITIALIZER,
                          .version.row = *row,
                          .folder.names = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                          .contents.size = row->stamp.size,
                          .writeback.truncated_to = NOT_TRUNCATED};
    return node;
}

void node_lock(struct node *node)
{
    pthread_mutex_lock(&node->lock);
}

void node_unlock(struct node *node)
{
    pthread_mutex_unlock(&node->lock);
}

void node_wait(struct node *node)
{
    pthread_cond_wait(&node->wakeup, &node->lock);
}

void node_wake(struct node *node)
{
    pthread_cond_broadcast(&node->wakeup);
}

void node_lock_backing(struct node *node)
{
    NODE_LOCKED(node);
    while (node->backing_locked)
        node_wait(node);
    node->backing_locked = true;
}

bool node_try_lock_backing(struct node *node)
{
    NODE_LOCKED(node);
    bool was_free = !node->backing_locked;
    node->backing_locked = true;
    return was_free;
}

void node_unlock_backing(struct node *node)
{
    NODE_LOCKED(node);
    node->backing_locked = false;
    node_wake(node);
}

bool node_backing_is_locked(const struct node *node)
{
    return node->backing_locked;
}
