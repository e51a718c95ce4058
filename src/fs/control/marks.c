#include "fs/control/marks.h"

#include <errno.h>

#include "cache/class/classify.h"
#include "cache/class/marks.h"
#include "cache/class/partitions.h"
#include "cache/class/reclassify.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"

static struct membership membership_of(struct node *node)
{
    return class_of(node, node->type == S_IFDIR ? SIZE_OF_FOLDER : node_size(node));
}

bool control_is_pinned(struct node *node)
{
    return membership_of(node).pinned;
}

bool control_has_pin_mark(struct node *node)
{
    return membership_of(node).has_pin;
}

/* Sets a mark, or removes it if `value` is NULL, and moves the lines below to their new class. */
static int set_mark(struct node *node, enum mark kind, const char *value, struct problem *problem)
{
    g_autofree char *path = visible_path(node);
    int error = path ? mark_set(node->core, kind, path, value, kind == MARK_PIN) : -ESTALE;

    reclassify(node, true);
    if (error)
        problem_set(problem, error, "cannot note that in the cache: %s", g_strerror(-error));
    return error;
}

int control_set_pin_mark(struct node *node, struct problem *problem)
{
    return set_mark(node, MARK_PIN, PINNED, problem);
}

int control_unpin(const struct control_request *request)
{
    struct problem *problem = request->problem;
    AUTO_NODE node = NULL;

    int error = request_find_to_change(request, &node) ?: set_mark(node, MARK_PIN, NULL, problem);
    /* If the node is still pinned, that is through a folder above it. Mark it as an exception. */
    return !error && control_has_pin_mark(node) ? set_mark(node, MARK_PIN, UNPINNED, problem)
                                                : error;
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
               ?: set_mark(node, MARK_CLASS, class_name, request->problem);
}
