#include "fs/control/evict.h"

#include <errno.h>

#include "cache/lines/coverage.h"
#include "cache/lines/drop.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/walk.h"
#include "fs/control/access.h"
#include "fs/control/marks.h"

static bool is_readable(struct node *node, void *guest)
{
    return guest_may_read(guest, node);
}

static bool evict_file(struct node *node, G_GNUC_UNUSED void *unused)
{
    if (node->type != S_IFREG || control_has_pin_mark(node))
        return true;
    lines_invalidate(node, WHOLE_FILE);
    /* Have the next open drop the kernel's pages too, or reads would still be served from them. */
    node_change_flags(node, NODE_PAGES_STALE, 0);
    return true;
}

int control_evict(const struct control_request *request)
{
    struct core *core = request->core;
    AUTO_NODE node = NULL;

    int error = request_find(request, &node);
    if (error)
        return error;
    if (control_has_pin_mark(node))
        return problem_set(request->problem, -EPERM, "%s/%s is pinned; unpin it first", core->path,
                           request->path);
    cache_await_backfills(core->cache);
    walk_cached_where(node, is_readable, evict_file, (void *)request->guest);
    return 0;
}
