#include "ctl/client.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/size.h"
#include "base/text.h"

static const char ERASE_LINE[] = "\r\033[K";

json_object *request_new(const char *verb)
{
    json_object *request = json_object_new_object();
    message_put_text(request, "verb", verb);
    return request;
}

static void show_progress(const char *label, json_object *message)
{
    uint64_t done = message_number(message, "progress");
    uint64_t total = MAX(done, (uint64_t)message_number(message, "total"));
    if (total)
        (void)fprintf(stderr, "%s%s: %s of %s (%d%%)", ERASE_LINE, label, size_format(done).text,
                      size_format(total).text, (int)(100.0 * (double)done / (double)total));
}

/* Not through the log, which would leave most of a long list out. */
static void show_failures(json_object *reply)
{
    g_autoptr(GPtrArray) failures = message_list(reply, "failures");
    for (unsigned index = 0; index < failures->len; index++) {
        g_autofree char *line = text_printable(failures->pdata[index]);
        (void)fprintf(stderr, "%s: %s\n", program_invocation_short_name, line);
    }
}

static int receive_reply(struct channel *channel, const char *label, int64_t deadline,
                         json_object **reply)
{
    bool showing = label && isatty(STDERR_FILENO);
    int error;
    while (!(error = channel_receive(channel, deadline, reply)) &&
           !json_object_object_get(*reply, "error")) {
        if (showing)
            show_progress(label, *reply);
        json_object_put(g_steal_pointer(reply));
        deadline = NEVER;
    }
    if (showing)
        (void)fputs(ERASE_LINE, stderr);
    return error;
}

int client_await(struct channel *channel, const char *label, int64_t deadline, json_object **reply,
                 struct problem *problem)
{
    g_autoptr(json_object) message = NULL;
    int error = receive_reply(channel, label, deadline, &message);
    if (error == -ETIMEDOUT)
        return problem_set(problem, -ETIME, "the daemon does not answer; see if it is suspended");
    if (error)
        return problem_set(problem, -ESRCH, "the daemon ended before it answered; see its log");

    show_failures(message);
    g_autofree char *text = message_text(message, "problem");
    error = (int)message_number(message, "error");
    if (error)
        return problem_set(problem, error, "%s", text && *text ? text : g_strerror(-error));
    if (reply)
        *reply = g_steal_pointer(&message);
    return 0;
}

int client_call(struct channel *channel, json_object *request, const char *label,
                json_object **reply, struct problem *problem)
{
    channel_send(channel, request); /* a failure shows as the end of the channel */
    return client_await(channel, label, NEVER, reply, problem);
}

int client_open(struct key key, uid_t owner, json_object *request, int64_t patience,
                struct channel **opened, struct problem *problem)
{
    g_autoptr(GPtrArray) names = address_find(key);
    int outcome = problem_set(problem, -ESRCH, "no daemon answers");
    for (unsigned index = 0; index < names->len; index++) {
        int connection = address_connect(names->pdata[index], owner);
        if (connection < 0)
            continue;
        struct channel *channel = channel_new(connection);
        channel_send(channel, request);
        int error = client_await(channel, NULL, clock_now() + patience, NULL, problem);
        if (!error) {
            *opened = channel;
            return 0;
        }
        channel_free(channel);
        if (error != -ENODEV && error != -ESRCH)
            outcome = error;
        if (outcome != -ESRCH && outcome != -ETIME)
            break;
    }
    return outcome;
}
