#include "cmd/daemon/verbs/detach.h"

#include <errno.h>
#include <sys/stat.h>

#include "cache/admin/detach.h"
#include "cache/cache.h"
#include "cache/common/observer.h"
#include "cmd/daemon/verbs/call_observer.h"
#include "ctl/archive.h"

static int detach(struct daemon *daemon, struct call *call)
{
    struct observer observer = call_observer(call);
    int error = cache_detach(daemon->cache, &observer, &call->problem);
    if (error)
        return error;
    daemon->detached = true;
    archive_close();
    cache_folder_release(daemon->folder);
    return 0;
}

int verb_detach(struct share *share, struct call *call)
{
    struct daemon *daemon = share->daemon;
    pthread_mutex_lock(&daemon->folder_lock);
    int error = daemon->detached ? 0 : detach(daemon, call);
    pthread_mutex_unlock(&daemon->folder_lock);
    return error;
}

/* Fails if the cache's drive is not mounted. Otherwise a new cache would be created in the empty
 * mountpoint, on the wrong drive. */
static int check_drive(const struct cache_folder *old, struct problem *problem)
{
    struct stat own, above;
    g_autofree char *parent = g_path_get_dirname(old->path);
    bool exists = stat(old->path, &own) == 0;
    if (stat(parent, &above) == 0 &&
        (exists ? !old->is_mountpoint || own.st_dev != above.st_dev : above.st_dev == old->device))
        return 0;
    return problem_set(problem, -ENOENT, "the drive of the cache %s is not there; mount it first",
                       old->path);
}

static int claim_again(const struct cache_folder *old, struct cache_folder *folder,
                       struct call *call)
{
    struct problem *problem = &call->problem;
    struct geometry found = {0};
    int error = cache_folder_open(folder, old->path, problem);
    if (error)
        return error;
    bool is_new = folder->fd < 0 || cache_peek(old->path, &found, problem) == -ENOENT;
    g_free(found.slab);
    if (is_new)
        error = check_drive(old, problem) ?: cache_folder_check_contents(folder, problem);
    if (!error && folder->fd < 0)
        error = cache_folder_make(folder, problem);
    error = error ?: cache_folder_lock(folder, problem) ?: cache_folder_make_private(folder, problem);
    if (error == -EWOULDBLOCK)
        return problem_set(problem, -EBUSY, "the cache %s is in use by another process; end that",
                           old->path);
    if (!error && is_new)
        call_tell(call, "the cache's files are gone, so it starts empty");
    return error;
}

static int attach(struct daemon *daemon, struct call *call)
{
    if (daemon->cacheless)
        return problem_set(&call->problem, -ENODEV,
                           "this mount started without its cache; unmount and mount again");
    struct cache_folder folder;
    struct listener *listener = NULL;
    int error = claim_again(daemon->folder, &folder, call)
                    ?: listener_open(daemon->server, folder.key, &listener, &call->problem)
                           ?: cache_attach(daemon->cache, &call->problem);
    if (error) {
        listener_close(listener);
        cache_folder_close(&folder);
        return error;
    }
    listener_close(daemon->listener);
    daemon->listener = listener;
    cache_folder_take_over(daemon->folder, &folder);
    archive_reopen();
    daemon->detached = false;
    return 0;
}

int verb_attach(struct share *share, struct call *call)
{
    struct daemon *daemon = share->daemon;
    pthread_mutex_lock(&daemon->folder_lock);
    /* A cache that stopped because of its drive's errors still holds its folder, so it needs only
     * cache_attach(). */
    int error =
        daemon->detached ? attach(daemon, call) : cache_attach(daemon->cache, &call->problem);
    pthread_mutex_unlock(&daemon->folder_lock);
    return error;
}
