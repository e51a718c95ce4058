#include "fs/control/request.h"

#include <errno.h>

#include "base/text.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/names/listing.h"
#include "cache/names/lookup.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "fs/control/access.h"
#include "fs/control/walk.h"

static char **start_towards(const struct control_request *request, const char *path,
                            struct node **folder)
{
    const struct guest *guest = request->guest;

    *folder = node_ref(guest ? guest->folder : request->core->root);
    return g_strsplit(guest ? path_below(path, guest->folder_path) : path, "/", 0);
}

char **request_start(const struct control_request *request, struct node **folder)
{
    return start_towards(request, request->path, folder);
}

/* Looks up `path`, which is at or below the request's path. A guest needs X_OK on each folder on
 * the way, and also `further_rights` on those whose entry they did not name in the request. */
static int follow(const struct control_request *request, const char *path, int further_rights,
                  struct node **node)
{
    if (!request->guest)
        return path_look_up(request->core, path, node);
    g_auto(GStrv) names = start_towards(request, path, node);
    g_auto(GStrv) further = g_strsplit(path_below(path, request->path), "/", 0);
    guint given = g_strv_length(names) - g_strv_length(further);
    int error = 0;

    for (guint index = 0; !error && names[index]; index++) {
        AUTO_NODE folder = g_steal_pointer(node);
        int rights = X_OK | (index < given ? 0 : further_rights);
        error = folder->type == S_IFDIR && !guest_may(request->guest, folder, rights)
                    ? -EACCES
                    : name_look_up(folder, names[index], node);
    }
    return error;
}

static int refuse(const struct control_request *request, const char *what, int error)
{
    return problem_set(request->problem, error, "cannot %s %s/%s: %s", what, request->core->path,
                       request->path,
                       error == -EHOSTDOWN ? "it is not cached, and the backing is unreachable"
                                           : g_strerror(-error));
}

int request_find(const struct control_request *request, struct node **node)
{
    int error = follow(request, request->path, 0, node);

    if (error)
        return refuse(request, "find", error);
    return guest_may_read(request->guest, *node) ? 0 : refuse(request, "read", -EACCES);
}

struct inspection {
    const struct guest *guest;
    int error;
};

static int check_changeable(struct node *node, void *argument)
{
    const struct inspection *inspection = argument;
    bool has_lines_or_names = node->type == S_IFREG || node->type == S_IFDIR;
    return !has_lines_or_names || guest_may_change(inspection->guest, node) ? 0 : -EACCES;
}

static bool end_inspection(void *inspection, G_GNUC_UNUSED const char *path, int error)
{
    ((struct inspection *)inspection)->error = error;
    return false;
}

int request_find_to_change(const struct control_request *request, struct node **node)
{
    struct inspection inspection = {request->guest, 0};

    int error = request_find(request, node);
    if (error || !request->guest)
        return error;
    /* Marks go by path, so a mark on a symlink would apply to whatever replaces that symlink. */
    if (!guest_may_change(request->guest, *node) || (*node)->type == S_IFLNK)
        return refuse(request, "write", -EACCES);
    control_walk(*node, &(struct walk){directory_list, name_look_up, check_changeable,
                                       end_inspection, &inspection, NULL});
    if (inspection.error == -EACCES)
        return problem_set(
            request->problem, -EACCES,
            "%s/%s holds something that you may not write; name the parts that you may",
            request->core->path, request->path);
    return inspection.error ? refuse(request, "read", inspection.error) : 0;
}

static bool has_rights_for(const struct guest *guest, struct node *node, enum purpose purpose)
{
    return (purpose != TO_SETTLE && guest_may(guest, node, R_OK)) ||
           (purpose != TO_COPY && guest_may(guest, node, W_OK));
}

/* Whether the guest may access a dirty file. Our version of a file in conflict has no name, and so
 * no ACL to fetch. Its owner may access it, and so may its last writer if they have the rights to
 * the file that is now at its path. */
static bool is_accessible(const struct control_request *request, struct node *node,
                          enum purpose purpose)
{
    const struct guest *guest = request->guest;
    g_autofree char *path = entry_path(node);
    AUTO_NODE named = NULL;

    struct attr stamp = node_stamp(node);
    bool is_owner = stamp.uid == guest->uid, is_writer = node_writer(node).uid == guest->uid;
    bool was_readable = stamp.mode & (S_IRGRP | S_IROTH);
    if (!path_below(path, request->path))
        return false;

    int error = follow(request, path, is_owner || is_writer ? 0 : R_OK, &named);
    if (is_owner)
        return error != -EACCES;
    if (error || (!is_writer && (named != node || purpose == TO_SETTLE)))
        return false;
    return (named == node || was_readable) && has_rights_for(guest, named, purpose);
}

static int check_path_itself(const struct control_request *request, enum purpose purpose)
{
    AUTO_NODE node = NULL;
    int error = follow(request, request->path, 0, &node);

    if (!error && node->type == S_IFREG)
        error = has_rights_for(request->guest, node, purpose) ? 0 : -EACCES;
    else if (!error)
        error = guest_may_read(request->guest, node) ? 0 : -EACCES;
    return error == -EACCES ? refuse(request, purpose == TO_SETTLE ? "write" : "read", error) : 0;
}

int request_dirty_files(const struct control_request *request, enum purpose purpose, GArray **ids)
{
    *ids = core_dirty_files(request->core, request->path);
    if (!request->guest)
        return 0;
    for (guint index = (*ids)->len; index-- > 0;) {
        AUTO_NODE node = node_get(request->core, g_array_index(*ids, uint64_t, index));
        if (!node || !is_accessible(request, node, purpose))
            g_array_remove_index_fast(*ids, index);
    }
    return (*ids)->len ? 0 : check_path_itself(request, purpose);
}
