#include "io/call.h"

#include <sys/vfs.h>

#include "io/caller.h"
#include "io/execute.h"
#include "io/guard.h"

/* ESTALE for the root itself means that the export is gone. */
static bool means_unreachable(const struct call *call, int64_t result)
{
    return is_network_error(result) ||
           (result == -ESTALE && !call->place.file && !call->place.path[0]);
}

/* Whether the backing is a FUSE mount whose daemon has died, and so will never answer again. A live
 * one may give ENOTCONN for a single file, so the root is asked too. */
static bool client_is_dead(struct backing *backing, int64_t result)
{
    struct backing_file *root =
        result == -ENOTCONN || result == -ECONNABORTED ? backing_hold_root(backing) : NULL;
    struct statfs usage;
    bool dead = root && fstatfs(root->fd, &usage) && errno == ENOTCONN;

    backing_file_unref(root);
    return dead;
}

/* Marks the backing unreachable. `recoveries` is the count from when the failed call began: a
 * failure from before the last recovery is ignored. But not while a change that was given up on may
 * still take effect, since no later change may overtake it. */
static void mark_unreachable(struct backing *backing, unsigned recoveries, int absence)
{
    pthread_mutex_lock(&backing->lock);
    bool is_news =
        backing->reachable && (backing->recoveries == recoveries || backing->stray_changes);
    if (is_news) {
        backing->absence = absence;
        backing->reachable = false;
    }
    pthread_mutex_unlock(&backing->lock);
    if (is_news && backing->on_lost)
        backing->on_lost(backing->argument);
}

int64_t call_make(struct backing *backing, struct call *call)
{
    unsigned recoveries = backing->recoveries;
    bool offline = backing->settings->offline;
    if (!backing->reachable)
        return offline ? -EHOSTDOWN : backing->absence;
    if (call->place.file && call->place.file->incarnation != backing->incarnation)
        return -ESTALE;

    call->caller = caller_of_thread();
    call->root = !call->place.file || call->other_path ? backing_hold_root(backing) : NULL;
    int64_t result = offline ? guard_until_silent(backing, call) : call_execute(call);
    if (offline && means_unreachable(call, result)) {
        mark_unreachable(backing, recoveries, -EHOSTDOWN);
        result = -EHOSTDOWN;
    } else if (client_is_dead(backing, result)) {
        mark_unreachable(backing, recoveries, -ENOTCONN);
    }
    backing_file_unref(g_steal_pointer(&call->root));
    return result;
}
