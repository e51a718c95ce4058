#include "fs/control/refresh.h"

#include <errno.h>

#include "cache/backing/orphan.h"
#include "cache/backing/revalidate.h"
#include "cache/cleaning/probe.h"
#include "cache/common/invalidate.h"
#include "cache/names/listing.h"
#include "cache/names/lookup.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "fs/control/access.h"
#include "fs/control/request.h"
#include "fs/control/walk.h"

/* Invalidates even an unchanged node: the kernel may have been given a longer timeout for it than
 * the current settings allow. */
static void tell_kernel(struct node *node)
{
    bool stale = node->type == S_IFDIR || node_flags(node) & NODE_PAGES_STALE;
    invalidate_kernel(node->core, stale ? INVALIDATE_CONTENTS : INVALIDATE_ATTRIBUTES, node->id,
                      NULL);
}

static int list_afresh(struct node *directory)
{
    directory_drop_listing(directory);
    int error = directory_relist(directory);
    tell_kernel(directory);
    return error;
}

static int ask_if_known(struct node *directory, const char *name, struct node **child)
{
    AUTO_NODE known = NULL;

    tree_find(directory, name, &known);
    return known ? name_ask(directory, name, child) : 0;
}

static int visit(struct node *node, G_GNUC_UNUSED void *unused)
{
    tell_kernel(node);
    return 0;
}

static bool note_error(void *first_error, G_GNUC_UNUSED const char *path, int error)
{
    if (error != -EACCES)
        *(int *)first_error = error;
    return error == -EACCES;
}

/* Looks up each component of the path on the backing, since any of them may have changed. Leaves
 * `node` NULL if a cached component is gone. */
static int find_afresh(const struct control_request *request, struct node **node)
{
    struct core *core = request->core;
    g_auto(GStrv) names = request_start(request, node);

    int error = core_reconnect(core) ?: node_revalidate(*node);
    for (char **name = names; !error && *name; name++) {
        AUTO_NODE directory = g_steal_pointer(node);
        AUTO_NODE known = NULL;
        if (directory->type == S_IFDIR && !guest_may(request->guest, directory, X_OK))
            return -EACCES;
        tree_find(directory, *name, &known);
        error = strlen(*name) > NAME_MAX ? -ENAMETOOLONG : name_ask(directory, *name, node);
        if (!error && !known) {
            invalidate_kernel(core, INVALIDATE_NAME, directory->id, *name);
            tell_kernel(directory);
        }
        /* Finding that a cached name is gone is a successful refresh. */
        if (error == -ENOENT && known) {
            tell_kernel(directory);
            return 0;
        }
    }
    return error ?: guest_may_read(request->guest, *node) ? 0 : -EACCES;
}

int control_refresh(const struct control_request *request)
{
    struct core *core = request->core;
    AUTO_NODE top = NULL;

    int error = find_afresh(request, &top);
    if (!error && top)
        control_walk(top, &(struct walk){list_afresh, ask_if_known, visit, note_error, &error,
                                         request->guest});
    if (error)
        problem_set(request->problem, error, "cannot refresh %s/%s: %s", core->path, request->path,
                    backing_reachable(core->backing) ? g_strerror(-error)
                                                     : "the backing is unreachable");
    return error;
}
