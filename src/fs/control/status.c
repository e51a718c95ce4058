#include "fs/control/status.h"

#include "cache/class/classify.h"
#include "cache/lines/coverage.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/walk.h"
#include "fs/control/access.h"
#include "fs/control/marks.h"
#include "fs/control/request.h"

/* The argument of the callbacks of walk_cached_where(). */
struct survey {
    const struct guest *guest;
    struct file_status *status;
};

static bool is_readable(struct node *node, void *survey)
{
    return guest_may_read(((struct survey *)survey)->guest, node);
}

static bool add_to_status(struct node *node, void *argument)
{
    struct file_status *status = ((struct survey *)argument)->status;

    if (node->type != S_IFREG)
        return true;
    status->files++;
    status->cached_bytes += lines_cached_bytes(node);
    uint64_t size = node_size(node);
    status->size += size;
    status->dirty_bytes += MIN(node_dirty_bytes(node), size ?: SECTOR);
    return true;
}

static uint64_t count_conflicts(const struct control_request *request)
{
    g_autoptr(GArray) ids = NULL;
    uint64_t conflicts = 0;

    request_dirty_files(request, TO_FLUSH, &ids);
    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(request->core, g_array_index(ids, uint64_t, index));
        conflicts += node && node_is_in_conflict(node);
    }
    return conflicts;
}

void control_get_status(struct node *node, const struct guest *guest, struct file_status *status)
{
    *status = (struct file_status){.pinned = control_is_pinned(node)};
    if (node->type != S_IFDIR || guest_may_read(guest, node))
        walk_cached_where(node, is_readable, add_to_status, &(struct survey){guest, status});
    class_explain(node, &status->class_name, &status->rule);
}

int control_status(const struct control_request *request, struct file_status *status)
{
    AUTO_NODE node = NULL;

    int error = request_find(request, &node);
    if (error)
        return error;
    cache_await_backfills(request->core->cache);
    control_get_status(node, request->guest, status);
    status->conflicts = count_conflicts(request);
    return 0;
}

void file_status_clear(struct file_status *status)
{
    g_clear_pointer(&status->class_name, g_free);
    g_clear_pointer(&status->rule, g_free);
}
