/*
 * The kernel takes what we store without a question, over newer pages and past a new end of file.
 * So nobody else may have the file open or open it meanwhile, the turn keeps truncation out, and if
 * an outside change comes to light, the pages are dropped again before anyone can read them.
 */
#include "fs/prefetch/push_pages.h"

#include "cache/lines/lines.h"

static bool begin(struct node *node, uint64_t *size, uint32_t *version)
{
    node_lock(node);
    *size = node->size;
    *version = node->row.version;
    bool begins = node->opens == 1 && !node->backing_locked && *size && *size <= SMALL_FILE &&
                  !(node->row.flags & NODE_PAGES_STALE);
    node->preloading |= begins;
    node->backing_locked |= begins;
    node_unlock(node);
    return begins;
}

static void end(struct node *node)
{
    node_lock(node);
    node->preloading = false;
    node_unlock(node);
    node_unlock_backing(node);
}

void preload_offer(struct node *node, int pid, const struct page_cache *pages)
{
    uint64_t size;
    uint32_t version;

    /* After an earlier open, the kernel is likely to have them still. */
    if (node->was_opened || !begin(node, &size, &version))
        return;
    if (lines_cached_bytes(node) >= size &&
        fs_read(&(struct read){.node = node,
                               .length = size,
                               .pid = pid,
                               .only_hits = true,
                               .reply = pages->store,
                               .argument = pages->argument}) == 0 &&
        node_version(node) != version)
        pages->drop(pages->argument);
    end(node);
}

void preload_await(struct node *node)
{
    node_lock(node);
    while (node->preloading)
        pthread_cond_wait(&node->wakeup, &node->lock);
    node_unlock(node);
}
