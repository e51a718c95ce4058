/*
 * The kernel accepts pushed pages unchecked, even over newer pages or past a new end of file. So
 * nobody else may have the file open or open it meanwhile, and the backing lock keeps truncation
 * out; descriptors_begin_push() sees to both. If an outside change is detected during the push, the
 * pages are dropped again before anyone can read them.
 */
#include "fs/prefetch/push_pages.h"

#include "cache/engine/engine.h"
#include "cache/engine/request.h"
#include "cache/lines/coverage.h"
#include "cache/node/node.h"
#include "fs/prefetch/neighbours.h"

void push_pages_offer(struct node *node, int pid, const struct page_cache *pages)
{
    /* After an earlier open, the kernel is likely to have the pages still. */
    if (node->hints.was_opened || node_size(node) > SMALL_FILE || !descriptors_begin_push(node))
        return;
    uint32_t version = node_version(node);
    struct read read = {.node = node,
                        .length = node_size(node),
                        .pid = pid,
                        .only_hits = true,
                        .reply = pages->store,
                        .argument = pages->argument};
    if (read.length && read.length <= SMALL_FILE && !(node_flags(node) & NODE_PAGES_STALE) &&
        lines_cover_file(node)) {
        prefetch_note_read(node);
        if (file_read(&read) == 0 && node_version(node) != version)
            pages->drop(pages->argument);
    }
    descriptors_end_push(node);
}
