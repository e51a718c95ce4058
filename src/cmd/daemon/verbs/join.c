#include "cmd/daemon/verbs/join.h"

#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/size.h"
#include "cmd/daemon/setup/join_request.h"
#include "cmd/daemon/setup/sizing.h"
#include "cmd/daemon/shares/share_lifecycle.h"
#include "io/mount_table.h"

/* How long a daemon may take to notice that one of its mounts is gone. */
#define NOTICE_TIMEOUT (3 * NS_PER_S)

static bool is_serving(const struct share *share)
{
    return share->phase == PHASE_SERVING && !share->ending;
}

/* Whether a share is served although its mount has left the mount table. True just after an
 * unmount, and for as long as a lazily unmounted mount is still used. */
static bool serves_unlisted_mount(const struct daemon *daemon)
{
    for (GList *link = daemon->shares; link; link = link->next)
        if (is_serving(link->data) && !mounts_have(((struct share *)link->data)->device))
            return true;
    return false;
}

static int check_can_join(const struct daemon *daemon, const struct mount_args *args,
                          struct problem *problem)
{
    bool any_serving = false, same_backing = false;
    for (GList *link = daemon->shares; link; link = link->next) {
        const struct share *share = link->data;
        bool same = g_str_equal(share->backing, args->backing);
        if (same && is_serving(share))
            return problem_set(problem, -EBUSY, "the cache %s is in use for %s, %s %s; %s",
                               daemon->folder->path, share->backing,
                               mounts_have(share->device) ? "mounted at" : "still used through",
                               share->mountpoint, "end that mount first, or bind-mount it");
        any_serving |= is_serving(share);
        same_backing |= same;
    }
    if (!daemon->accepts_joins || !any_serving || same_backing)
        return problem_set(problem, -EAGAIN,
                           "waiting for the daemon that has %s to finish starting or flushing",
                           daemon->folder->path);
    return 0;
}

static int check_match(const struct daemon *daemon, const struct options *options,
                       struct call *call)
{
    const char *folder = daemon->folder->path, *slab = options->text[OPTION_SLAB];
    int64_t line_size = options->value[OPTION_LINE_SIZE];
    if (call->user != geteuid() || message_number(call->request, "namespace") != mount_namespace())
        return problem_set(
            &call->problem, -EBUSY,
            "the cache %s is in use %s; mount from there, or name another cache", folder,
            call->user != geteuid() ? "by another user" : "in another mount namespace");
    if (line_size && line_size != daemon->geometry.line_size)
        return problem_set(&call->problem, -EBUSY,
                           "the cache %s is in use with a line_size of %s; leave that option out",
                           folder, size_format(daemon->geometry.line_size).text);
    if (slab && !sizing_same_slab(slab, daemon->geometry.slab))
        return problem_set(&call->problem, -EBUSY,
                           "the cache %s is in use with another slab; leave that option out",
                           folder);
    return 0;
}

/* Adds a new share for `args` to the daemon's list, if the mount may join now. The checks above run
 * under the daemon's lock. */
static int admit(struct daemon *daemon, const struct mount_args *args, struct call *call,
                 struct share **share)
{
    int64_t deadline = clock_now() + NOTICE_TIMEOUT;
    pthread_mutex_lock(&daemon->lock);
    while (serves_unlisted_mount(daemon) && clock_wait(&daemon->changed, &daemon->lock, deadline))
        continue;
    int error =
        check_can_join(daemon, args, &call->problem) ?: check_match(daemon, &args->options, call);
    if (!error) {
        *share = share_new(daemon, args);
        daemon->shares = g_list_append(daemon->shares, *share);
    }
    pthread_mutex_unlock(&daemon->lock);
    return error;
}

int join_answer(struct call *call)
{
    struct mount_args args = {0};
    struct share *share = NULL;
    int error = join_request_unpack(call->request, &args, &call->problem)
                    ?: admit(call->context, &args, call, &share)
                           ?: share_start(share, &args, true, call->lines, &call->problem);
    mount_args_clear(&args);
    if (!error && !call->subject)
        call->subject = share;
    else if (share)
        share_release(share);
    return error;
}
