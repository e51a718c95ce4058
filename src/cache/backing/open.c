#include "cache/backing/open.h"

#include <errno.h>
#include <fcntl.h>

#include "cache/backing/judge.h"
#include "cache/backing/revalidate.h"
#include "cache/backing/stamp.h"
#include "cache/node/node.h"
#include "cache/tree/path.h"

/* Returns -ESTALE if the path does not lead to this file any more. */
static int open_by_path(struct node *node, int access, struct backing_file **file)
{
    struct backing *backing = node->core->backing;
    AUTO_HOLD hold = {0};
    AUTO_FILE opened = NULL;
    struct attr seen;

    int error = path_hold(&hold, node, "");
    struct stat_ticket ticket = stat_ticket_take(node->core, node, true);
    error = error ?: backing_open(backing, hold.path, access, 0, &opened);
    if (!error) {
        error = backing_stat(backing, (struct place){.file = opened}, &seen);
        if (!error && stamp_observe(node, &ticket, &seen) != VERDICT_OURS)
            error = -ESTALE;
    }
    if (!error)
        *file = g_steal_pointer(&opened);
    return error_means_gone(error) || error == -EISDIR ? -ESTALE : error;
}

static int open_checked(struct node *node, int access, struct backing_file **file)
{
    if (node_is_undecided(node))
        return -EHOSTDOWN;

    int error = open_by_path(node, access, file);
    /* The file may have another name that still leads to it. */
    if (error == -ESTALE && (error = node_revalidate(node)) == 0)
        error = open_by_path(node, access, file);
    if (!error)
        descriptors_keep(node, *file, access);
    return error;
}

int open_on_backing(struct node *node, int access)
{
    AUTO_FILE file = NULL;
    return open_checked(node, access, &file);
}

static int open_as(struct node *node, struct caller *caller, int access, struct backing_file **file)
{
    struct caller *former = backing_act_as(caller);
    int error = open_checked(node, access, file);
    backing_act_as(former);
    return error;
}

int open_with_any_rights(struct node *node, int access, struct backing_file **file)
{
    int error = open_checked(node, access, file);
    if (error != -EACCES)
        return error;

    node_lock(node);
    struct caller opener = access == O_RDONLY ? descriptors_opener(node) : writeback_writer(node);
    node_unlock(node);
    error = open_as(node, &opener, access, file);
    return error == -EACCES ? open_as(node, NULL, access, file) : error;
}

int open_for_reading(struct node *node, struct backing_file **file)
{
    node_lock(node);
    bool superseded = descriptors_superseded(node);
    node_unlock(node);
    if (superseded)
        return -ESTALE;
    *file = descriptors_get(node, READER);
    return *file ? 0 : open_with_any_rights(node, O_RDONLY, file);
}

void open_while_possible(struct node *node)
{
    AUTO_FILE reader = NULL;
    AUTO_FILE writer = NULL;

    node_lock(node);
    bool reads = descriptors_opens(node) > 0, writes = descriptors_writers(node) > 0;
    node_unlock(node);
    if (reads)
        open_for_reading(node, &reader);
    if (writes && !(writer = descriptors_get(node, WRITER)))
        open_with_any_rights(node, O_WRONLY, &writer);
}

void open_for_dirty_data(struct node *node)
{
    AUTO_FILE writer = NULL;

    node_lock(node);
    bool needed =
        writeback_is_dirty(node) && descriptors_opens(node) && !descriptors_have(node, WRITER);
    node_unlock(node);
    if (needed && open_with_any_rights(node, O_WRONLY, &writer) == 0)
        descriptors_keep_writer(node, writer);
}
