#include "io/call.h"

#include <sys/vfs.h>

#include "io/caller.h"
#include "io/execute.h"
#include "io/guard.h"

/* A stale root means that the export is gone. */
static bool means_unreachable(const struct call *call, int64_t result)
{
    return is_network_error(result) ||
           (result == -ESTALE && !call->place.file && !call->place.path[0]);
}

/* A FUSE client that has died never answers again, though a new one may take its place. One that
 * lives may say ENOTCONN of a single file. */
static bool client_is_dead(struct backing *backing, int64_t result)
{
    struct backing_file *root =
        result == -ENOTCONN || result == -ECONNABORTED ? backing_hold_root(backing) : NULL;
    struct statfs usage;
    bool dead = root && fstatfs(root->fd, &usage) && errno == ENOTCONN;

    backing_file_unref(root);
    return dead;
}

/* A call that began before the last recovery says nothing about the present. But while a change
 * that was given up on may still land, no other may overtake it. */
static void lose(struct backing *backing, unsigned recoveries, int absence)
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
        lose(backing, recoveries, -EHOSTDOWN);
        result = -EHOSTDOWN;
    } else if (client_is_dead(backing, result)) {
        lose(backing, recoveries, -ENOTCONN);
    }
    backing_file_unref(g_steal_pointer(&call->root));
    return result;
}
