#include "cmd/daemon/verbs/join.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/size.h"
#include "cmd/common/unmount.h"
#include "cmd/daemon/setup/signals.h"
#include "cmd/daemon/setup/sizing.h"
#include "cmd/daemon/shares/share.h"
#include "ctl/client.h"

/* How long a daemon may take to notice that one of its mounts is gone. */
#define NOTICE_PATIENCE (3 * NS_PER_S)
#define ANSWER_PATIENCE (10 * NS_PER_S)

static int64_t mount_namespace(void)
{
    struct stat status;
    return stat("/proc/self/ns/mnt", &status) ? 0 : (int64_t)status.st_ino;
}

static json_object *pack(const struct order *order)
{
    json_object *request = request_new("join");
    g_autoptr(GPtrArray) options = options_list(&order->options);
    message_put_text(request, "backing", order->backing);
    message_put_text(request, "backing_trouble", order->backing_trouble.text);
    message_put_text(request, "mountpoint", order->mountpoint);
    message_put_text(request, "fuse_options", order->fuse_options);
    message_put_list(request, "options", options);
    message_put_number(request, "namespace", mount_namespace());
    return request;
}

static int unpack(json_object *request, struct order *order, struct problem *problem)
{
    g_autofree char *trouble = message_text(request, "backing_trouble");
    order->backing = message_text(request, "backing");
    order->mountpoint = message_text(request, "mountpoint");
    order->fuse_options = message_text(request, "fuse_options");
    if (!trouble || !order->fuse_options || !order->backing || !order->mountpoint ||
        *order->backing != '/' || *order->mountpoint != '/')
        return problem_set(problem, -EPROTO, "the request to join is incomplete");
    g_strlcpy(order->backing_trouble.text, trouble, sizeof order->backing_trouble.text);

    g_autoptr(GPtrArray) items = message_list(request, "options");
    int error = 0;
    for (unsigned index = 0; !error && index < items->len; index++)
        error = options_take(&order->options, items->pdata[index], NULL, problem);
    return error;
}

/* ---- The new mount ---- */

struct stand_in {
    const char *mountpoint;
};

static void pass_on(const struct stand_in *stand_in, json_object *request)
{
    struct channel *channel = NULL;
    struct problem problem;
    message_put_text(request, "mountpoint", stand_in->mountpoint);
    client_open(key_of_mountpoint(stand_in->mountpoint), geteuid(), request, NS_PER_S, &channel,
                &problem);
    channel_free(channel);
}

static void pass_signal_on(void *stand_in, unsigned count)
{
    g_autoptr(json_object) request = request_new("end");
    message_put_number(request, "give_up", count > 1);
    pass_on(stand_in, request);
}

static void pass_hangup_on(void *stand_in)
{
    g_autoptr(json_object) request = request_new("reload");
    pass_on(stand_in, request);
}

/* To a service manager or a shell, this process is the mount's daemon. */
static int stand_in_for_daemon(struct channel *channel, struct stand_in *stand_in,
                               struct problem *problem)
{
    struct signals *signals = NULL;
    g_autoptr(json_object) request = request_new("wait");
    int error = signals_watch(pass_signal_on, pass_hangup_on, stand_in, &signals, problem)
                    ?: client_call(channel, request, NULL, NULL, problem);
    signals_end(signals);
    return error ? -EIO : 0;
}

int join_ask(const struct folder *folder, const struct order *order, struct problem *problem)
{
    g_autoptr(json_object) hello = request_new("hello");
    struct channel *channel = NULL;
    if (client_open(folder->key, geteuid(), hello, ANSWER_PATIENCE, &channel, problem))
        return -ESRCH;

    g_autoptr(json_object) request = pack(order);
    struct stand_in stand_in = {order->mountpoint};
    int error = client_call(channel, request, NULL, NULL, problem);
    if (!error && order->foreground)
        error = stand_in_for_daemon(channel, &stand_in, problem);
    channel_free(channel);
    return error;
}

/* ---- The daemon, with its lock held ---- */

static bool is_serving(const struct share *share)
{
    return share->phase == PHASE_SERVING && !share->ending;
}

/* True just after an unmount, and for as long as a lazily unmounted mount is still used. */
static bool serves_unlisted_mount(const struct daemon *daemon)
{
    for (GList *link = daemon->shares; link; link = link->next)
        if (is_serving(link->data) && !mounts_have(((struct share *)link->data)->device))
            return true;
    return false;
}

static int check_turn(const struct daemon *daemon, const struct order *order,
                      struct problem *problem)
{
    bool any_serving = false, same_backing = false;
    for (GList *link = daemon->shares; link; link = link->next) {
        const struct share *share = link->data;
        bool same = g_str_equal(share->backing, order->backing);
        if (same && is_serving(share))
            return problem_set(problem, -EBUSY, "the cache %s is in use for %s, %s %s; %s",
                               daemon->folder->path, share->backing,
                               mounts_have(share->device) ? "mounted at" : "still used through",
                               share->mountpoint, "end that mount first, or bind-mount it");
        any_serving |= is_serving(share);
        same_backing |= same;
    }
    if (!daemon->open || !any_serving || same_backing)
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

static int admit(struct daemon *daemon, const struct order *order, struct call *call,
                 struct share **share)
{
    int64_t deadline = clock_now() + NOTICE_PATIENCE;
    pthread_mutex_lock(&daemon->lock);
    while (serves_unlisted_mount(daemon) && clock_wait(&daemon->changed, &daemon->lock, deadline))
        continue;
    int error =
        check_turn(daemon, order, &call->problem) ?: check_match(daemon, &order->options, call);
    if (!error) {
        *share = share_new(daemon, order);
        daemon->shares = g_list_append(daemon->shares, *share);
    }
    pthread_mutex_unlock(&daemon->lock);
    return error;
}

int join_answer(struct call *call)
{
    struct order order = {0};
    struct share *share = NULL;
    int error = unpack(call->request, &order, &call->problem)
                    ?: admit(call->context, &order, call, &share)
                           ?: share_start(share, &order, true, call->lines, &call->problem);
    order_clear(&order);
    if (!error && !call->subject)
        call->subject = share;
    else if (share)
        share_release(share);
    return error;
}
