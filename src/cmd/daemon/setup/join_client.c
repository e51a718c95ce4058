#include "cmd/daemon/setup/join_client.h"

#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "cmd/daemon/setup/join_request.h"
#include "cmd/daemon/setup/signals.h"
#include "ctl/client.h"

#define ANSWER_PATIENCE (10 * NS_PER_S)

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

    g_autoptr(json_object) request = join_request_pack(order);
    struct stand_in stand_in = {order->mountpoint};
    int error = client_call(channel, request, NULL, NULL, problem);
    if (!error && order->foreground)
        error = stand_in_for_daemon(channel, &stand_in, problem);
    channel_free(channel);
    return error;
}
