#include "cmd/daemon/setup/join_client.h"

#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "cmd/daemon/setup/join_request.h"
#include "cmd/daemon/setup/signals.h"
#include "ctl/client.h"

#define ANSWER_TIMEOUT (10 * NS_PER_S)

struct proxy {
    const char *mountpoint;
};

static void pass_on(const struct proxy *proxy, json_object *request)
{
    struct channel *channel = NULL;
    struct problem problem;
    message_put_text(request, "mountpoint", proxy->mountpoint);
    client_open(key_of_mountpoint(proxy->mountpoint), geteuid(), request, NS_PER_S, &channel,
                &problem);
    channel_free(channel);
}

static void pass_signal_on(void *proxy, unsigned count)
{
    g_autoptr(json_object) request = request_new("end");
    message_put_number(request, "give_up", count > 1);
    pass_on(proxy, request);
}

static void pass_hangup_on(void *proxy)
{
    g_autoptr(json_object) request = request_new("reload");
    pass_on(proxy, request);
}

/* A service manager or shell takes this process for the mount's daemon. So it stays until the mount
 * ends, and forwards its signals to the real daemon. */
static int proxy_for_daemon(struct channel *channel, struct proxy *proxy, struct problem *problem)
{
    struct signals *signals = NULL;
    g_autoptr(json_object) request = request_new("wait");
    int error = signals_watch(pass_signal_on, pass_hangup_on, proxy, &signals, problem)
                    ?: client_call(channel, request, NULL, NULL, problem);
    signals_end(signals);
    return error ? -EIO : 0;
}

int join_ask(const struct cache_folder *folder, const struct mount_args *args,
             struct problem *problem)
{
    g_autoptr(json_object) hello = request_new("hello");
    struct channel *channel = NULL;
    if (client_open(folder->key, geteuid(), hello, ANSWER_TIMEOUT, &channel, problem))
        return -ESRCH;

    g_autoptr(json_object) request = join_request_pack(args);
    struct proxy proxy = {args->mountpoint};
    int error = client_call(channel, request, NULL, NULL, problem);
    if (!error && args->foreground)
        error = proxy_for_daemon(channel, &proxy, problem);
    channel_free(channel);
    return error;
}
