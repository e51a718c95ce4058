#include "fs/control/conflicts.h"

#include <errno.h>
#include <fcntl.h>

#include "base/numbers.h"
#include "base/size.h"
#include "base/text.h"
#include "cache/admin/abandon.h"
#include "cache/admin/salvage.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/common/invalidate.h"
#include "cache/common/notes.h"
#include "cache/common/observer.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/engine/truncate.h"
#include "cache/names/create.h"
#include "cache/names/file_open.h"
#include "cache/names/lookup.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "cache/writeback/flush.h"
#include "fs/control/access.h"
#include "fs/control/request.h"

static int write_piece(void *node, uint64_t offset, const uint8_t *data, size_t length)
{
    for (size_t done = 0; done < length;) {
        struct write write = {
            .node = node, .offset = offset + done, .length = length - done, .data = data + done};
        ssize_t written = file_write(&write);
        if (written < 0)
            return (int)written;
        done += written;
    }
    return 0;
}

/* Looks a name up on the backing, and creates it if it is missing. */
static int find_or_make(const struct guest *guest, struct name name, mode_t mode,
                        struct node **node)
{
    int error = guest_may(guest, name.directory, X_OK) ? name_ask(name.directory, name.text, node)
                                                       : -EACCES;

    if (error != -ENOENT)
        return error ?: (*node)->type == (mode & S_IFMT) ? 0 : -EEXIST;
    if (!guest_may(guest, name.directory, W_OK | X_OK))
        return -EACCES;
    error = name_create(name, &(struct new_file){.mode = mode}, node);
    invalidate_kernel(name.directory->core, INVALIDATE_NAME, name.directory->id, name.text);
    return error;
}

static int find_or_make_path(const struct control_request *request, mode_t mode, struct node **node)
{
    g_auto(GStrv) names = request_start(request, node);
    int error = 0;

    for (char **name = names; !error && *name; name++) {
        AUTO_NODE directory = g_steal_pointer(node);
        error = find_or_make(request->guest, (struct name){directory, *name},
                             name[1] ? S_IFDIR | S_IRWXU : mode, node);
    }
    return error ?: guest_may(request->guest, *node, W_OK) ? 0 : -EACCES;
}

struct overwrite {
    struct node *theirs;
    const struct control_request *request;
};

static int write_over(struct node *ours, void *argument)
{
    struct node *theirs = ((const struct overwrite *)argument)->theirs;
    const struct control_request *request = ((const struct overwrite *)argument)->request;
    struct salvage salvage = {.take = write_piece, .argument = theirs};

    int error = salvage_file(ours, &salvage) ?: salvage.damaged_bytes ? -EIO : 0;
    error = error ?: file_truncate(theirs, salvage.size);
    error = error ?: file_flush(theirs, WHOLE_FILE, NULL) ?: file_sync(theirs);
    node_change_flags(theirs, NODE_PAGES_STALE, 0);
    invalidate_kernel(ours->core, INVALIDATE_ATTRIBUTES, theirs->id, NULL);
    invalidate_kernel(ours->core, INVALIDATE_CONTENTS, theirs->id, NULL);
    if (!error && salvage.missing_bytes)
        observer_remark(request->observer, request->path,
                        "%s that we had not changed or cached are as they left them",
                        size_format(salvage.missing_bytes).text);
    return error;
}

static int let_ours_win(struct node *ours, const struct control_request *request)
{
    struct opening opening = {.flags = O_RDWR, .is_retry = true};
    AUTO_NODE theirs = NULL;
    struct attr attr;

    node_get_attr(ours, &attr);
    int error = find_or_make_path(request, S_IFREG | (attr.mode & ACCESSPERMS) | S_IWUSR, &theirs);
    if (error || (error = theirs == ours ? -ESTALE : file_open(theirs, &opening)))
        return error;
    error = file_abandon_conflict(ours, write_over, &(struct overwrite){theirs, request});
    file_close(theirs, opening.flags);
    return error;
}

static int resolve_file(struct node *node, struct control_request request, bool ours)
{
    g_autofree char *path = entry_path(node);

    if (!path_below(path, request.path))
        return -ESTALE;
    request.path = path;
    bool in_conflict = node_is_in_conflict(node);
    struct caller writer = node_writer(node);

    /* Act as the file's last writer, except for a guest, who must not gain that user's rights. */
    struct caller *former = backing_act_as(request.guest ? request.guest->caller : &writer);
    int error = ours          ? let_ours_win(node, &request)
                : in_conflict ? file_abandon_conflict(node, NULL, NULL)
                              : file_abandon_damage(node);
    error = error ?: cache_commit(node->core->cache);
    backing_act_as(former);
    if (error)
        observer_failure(request.observer, path, "%s", g_strerror(-error));
    else
        observer_remark(request.observer, path, "%s",
                        !in_conflict ? "its damaged sectors read as the backing has them now"
                        : ours       ? "our version is on the backing"
                                     : "our version is dropped");
    return error;
}

int control_resolve(const struct control_request *request, bool ours)
{
    struct core *core = request->core;
    g_autoptr(GArray) ids = NULL;
    unsigned stuck = 0, failed = 0;

    int error = request_dirty_files(request, TO_SETTLE, &ids);
    if (error)
        return error;
    /* Flush first: conflicts and damage are only detected when a file is written back. */
    core_flush_files(core, ids, NULL);
    /* Of several versions of one path, the newest has the highest id, and is written last. */
    g_array_sort(ids, compare_numbers);
    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(ids, uint64_t, index));
        if (!node || !file_is_stuck(node, !ours))
            continue;
        stuck++;
        failed += resolve_file(node, *request, ours) != 0;
    }
    if (failed)
        return problem_set(request->problem, -EIO, "%u of %u files could not be settled", failed,
                           stuck);
    if (!stuck)
        return problem_set(request->problem, -ENOENT,
                           "nothing %sat or below %s/%s is in conflict%s",
                           request->guest ? "of yours " : "", core->path, request->path,
                           ours ? "" : " or damaged");
    return 0;
}
