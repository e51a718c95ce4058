/* The verbs that need nothing but what is cached. */
#include "fs/control/status.h"

#include <errno.h>

#include "cache/class/classify.h"
#include "cache/class/marks.h"
#include "cache/class/partitions.h"
#include "cache/class/reclassify.h"
#include "cache/lines/coverage.h"
#include "cache/lines/drop.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/walk.h"
#include "fs/control/access.h"
#include "fs/control/request.h"

/* The argument of a walk over what is cached. */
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

static bool is_pinned(struct node *node, bool by_mark)
{
    struct attr attr;

    node_get_attr(node, &attr);
    struct membership class = class_of(node, node->type == S_IFDIR ? SIZE_OF_FOLDER : attr.size);
    return by_mark ? class.has_pin : class.pinned;
}

void control_get_status(struct node *node, const struct guest *guest, struct file_status *status)
{
    *status = (struct file_status){.pinned = is_pinned(node, false)};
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

int control_mark(struct node *node, enum mark kind, const char *value, struct problem *problem)
{
    g_autofree char *path = visible_path(node);
    int error = path ? mark_set(node->core, kind, path, value, kind == MARK_PIN) : -ESTALE;

    reclassify(node, true);
    if (error)
        problem_set(problem, error, "cannot note that in the cache: %s", g_strerror(-error));
    return error;
}

int control_unpin(const struct control_request *request)
{
    struct problem *problem = request->problem;
    AUTO_NODE node = NULL;

    int error =
        request_find_to_change(request, &node) ?: control_mark(node, MARK_PIN, NULL, problem);
    /* A folder above it is pinned, so it becomes an exception. */
    return !error && is_pinned(node, true) ? control_mark(node, MARK_PIN, UNPINNED, problem)
                                           : error;
}

static bool evict_file(struct node *node, G_GNUC_UNUSED void *unused)
{
    if (node->type != S_IFREG || is_pinned(node, true))
        return true;
    lines_invalidate(node, WHOLE_FILE);
    /* The kernel's pages go at the next open, or they would stand in for the lines. */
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
    if (is_pinned(node, true))
        return problem_set(request->problem, -EPERM, "%s/%s is pinned; unpin it first", core->path,
                           request->path);
    cache_await_backfills(core->cache);
    walk_cached_where(node, is_readable, evict_file, &(struct survey){request->guest, NULL});
    return 0;
}

static int refuse_class(struct core *core, const char *name, struct problem *problem)
{
    g_autoptr(GArray) classes = core_list_classes(core);
    g_autoptr(GString) names = g_string_new(NULL);

    for (guint index = 0; index < classes->len; index++) {
        const struct core_class *class = &g_array_index(classes, struct core_class, index);
        if (class->partition != PARTITION_PINNED)
            g_string_append_printf(names, "%s%s", index ? ", " : "", class->name);
    }
    return problem_set(problem, -EINVAL,
                       "there is no class %s; add it to the ioclass file, or use one of: %s", name,
                       names->str);
}

int control_classify(const struct control_request *request, const char *class_name)
{
    AUTO_NODE node = NULL;

    if (class_name && !class_exists(request->core, class_name))
        return refuse_class(request->core, class_name, request->problem);
    return request_find_to_change(request, &node)
               ?: control_mark(node, MARK_CLASS, class_name, request->problem);
}
