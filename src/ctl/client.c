#include "ctl/client.h"

#include <errno.h>

#include "base/clock.h"
#include "ctl/terminal.h"

json_object *request_new(const char *verb)
{
    json_object *request = json_object_new_object();
    message_put_text(request, "verb", verb);
    return request;
}

static void show_lines(json_object *reply)
{
    g_autoptr(GPtrArray) lines = message_list(reply, "lines");
    int64_t left_out = message_number(reply, "lines_left_out");
    if (left_out)
        g_ptr_array_add(lines, g_strdup_printf("and %" PRId64 " more like these", left_out));
    for (unsigned index = 0; index < lines->len; index++)
        terminal_tell(lines->pdata[index]);
}

static int receive_reply(struct channel *channel, const char *label, int64_t deadline,
                         const struct collector *collector, json_object **reply)
{
    int error = 0;
    while (!error && !(error = channel_receive(channel, deadline, reply)) &&
           !json_object_object_get(*reply, "error")) {
        if (collector && !json_object_object_get(*reply, "progress"))
            error = collector->take(collector->argument, *reply);
        else if (label)
            terminal_progress(label, message_number(*reply, "progress"),
                              message_number(*reply, "total"));
        json_object_put(g_steal_pointer(reply));
        deadline = NEVER;
    }
    terminal_erase_progress();
    return error;
}

static int await(struct channel *channel, const char *label, int64_t deadline,
                 const struct collector *collector, json_object **reply, struct problem *problem)
{
    g_autoptr(json_object) message = NULL;
    int error = receive_reply(channel, label, deadline, collector, &message);
    if (error == -ETIMEDOUT)
        return problem_set(problem, -ETIME, "the daemon does not answer; see if it is suspended");
    if (error)
        return problem_set(problem, -ESRCH, "the daemon ended before it answered; see its log");

    show_lines(message);
    g_autofree char *text = message_text(message, "problem");
    error = (int)message_number(message, "error");
    if (error)
        return problem_set(problem, error, "%s", text && *text ? text : g_strerror(-error));
    if (reply)
        *reply = g_steal_pointer(&message);
    return 0;
}

int client_await(struct channel *channel, const char *label, int64_t deadline, json_object **reply,
                 struct problem *problem)
{
    return await(channel, label, deadline, NULL, reply, problem);
}

/* A closed connection is no error here: the wait for the reply reports it. */
static int send_request(struct channel *channel, json_object *request, struct problem *problem)
{
    int error = channel_send(channel, request);
    if (!error || error == -EPIPE || error == -ECONNRESET)
        return 0;
    return problem_set(problem, error, "cannot ask the daemon: %s",
                       error == -EAGAIN ? "too many of your commands are under way; try again later"
                                        : g_strerror(-error));
}

int client_call(struct channel *channel, json_object *request, const char *label,
                json_object **reply, struct problem *problem)
{
    return send_request(channel, request, problem)
               ?: await(channel, label, NEVER, NULL, reply, problem);
}

int client_collect(struct channel *channel, json_object *request, const char *label,
                   const struct collector *collector, struct problem *problem)
{
    return send_request(channel, request, problem)
               ?: await(channel, label, NEVER, collector, NULL, problem);
}

int client_open(struct key key, uid_t owner, json_object *request, int64_t timeout,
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
        int error = client_await(channel, NULL, clock_now() + timeout, NULL, problem);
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
