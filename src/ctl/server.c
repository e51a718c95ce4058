#include "ctl/server.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/pool.h"
#include "ctl/terminal.h"

#define ACCEPT_BACKOFF (100 * NS_PER_MS)

enum { MOST_LINES = 1000 };

struct server {
    const struct verb *verbs;
    void *context;
    void (*release)(void *subject);
    pthread_mutex_t lock;
    pthread_cond_t client_left;
    GList *clients;
};

struct listener {
    struct server *server;
    int socket;
    pthread_t thread;
};

struct client {
    struct server *server;
    struct call call;
};

bool call_progress(struct call *call, uint64_t done_bytes, uint64_t total_bytes)
{
    int64_t now = clock_now();
    bool due = !call->last_progress || now - call->last_progress >= PROGRESS_INTERVAL;
    if (due && channel_has_room(call->channel)) {
        g_autoptr(json_object) message = json_object_new_object();
        message_put_number(message, "progress", (int64_t)done_bytes);
        message_put_number(message, "total", (int64_t)total_bytes);
        channel_send(call->channel, message);
        call->last_progress = now;
    }
    return !channel_hung_up(call->channel) && !(call->cancelled && *call->cancelled);
}

void call_tell(struct call *call, const char *line)
{
    if (call->lines->len < MOST_LINES)
        g_ptr_array_add(call->lines, g_strdup(line));
    else
        call->lines_left_out++;
}

static int run_verb(const struct verb *verbs, struct call *call)
{
    g_autofree char *name = message_text(call->request, "verb");
    for (const struct verb *verb = verbs; verb->name; verb++) {
        if (g_strcmp0(verb->name, name) != 0)
            continue;
        if (verb->needs_subject && !call->subject)
            return problem_set(&call->problem, -EPROTO, "'%s' needs a mount to act on", name);
        return verb->run(call);
    }
    return problem_set(&call->problem, -ENOSYS,
                       "the daemon (version %s) does not know '%s'; mount again to run a newer one",
                       XCACHEFS_VERSION, name ? name : "");
}

static int answer_one(const struct verb *verbs, struct call *call)
{
    g_autoptr(json_object) request = NULL;
    int error = channel_receive(call->channel, NEVER, &request);
    if (error)
        return error;

    g_autoptr(json_object) reply = json_object_new_object();
    g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);
    call->lines = lines;
    call->request = request;
    call->reply = reply;
    call->cancelled = NULL;
    call->problem.text[0] = '\0';
    call->last_progress = call->lines_left_out = 0;
    error = run_verb(verbs, call);
    message_put_list(reply, "lines", lines);
    message_put_number(reply, "lines_left_out", call->lines_left_out);
    message_put_number(reply, "error", error);
    if (error)
        message_put_text(reply, "problem", call->problem.text);
    return channel_send(call->channel, reply);
}

static void dismiss(struct client *client)
{
    struct server *server = client->server;
    if (client->call.subject)
        server->release(client->call.subject);

    pthread_mutex_lock(&server->lock);
    server->clients = g_list_remove(server->clients, client);
    channel_free(client->call.channel);
    g_free(client);
    pthread_cond_signal(&server->client_left);
    pthread_mutex_unlock(&server->lock);
}

static void *serve_client(void *argument)
{
    struct client *client = argument;
    while (answer_one(client->server->verbs, &client->call) == 0)
        continue;
    dismiss(client);
    return NULL;
}

void server_add_client(struct server *server, int connection, uid_t user, void *subject)
{
    struct client *client = g_new(struct client, 1);
    *client = (struct client){
        .server = server,
        .call = {.context = server->context,
                 .subject = subject,
                 .user = user,
                 .channel = channel_new(connection)},
    };
    pthread_mutex_lock(&server->lock);
    server->clients = g_list_prepend(server->clients, client);
    pthread_mutex_unlock(&server->lock);

    pthread_t thread;
    if (thread_start(&thread, "control", serve_client, client))
        dismiss(client);
    else
        pthread_detach(thread);
}

unsigned server_count_clients(struct server *server, uid_t user)
{
    unsigned count = 0;

    pthread_mutex_lock(&server->lock);
    for (GList *link = server->clients; link; link = link->next)
        count += ((struct client *)link->data)->call.user == user;
    pthread_mutex_unlock(&server->lock);
    return count;
}

static void *accept_clients(void *argument)
{
    struct listener *listener = argument;
    for (;;) {
        uid_t user;
        int connection = address_accept(listener->socket, &user);
        if (connection >= 0)
            server_add_client(listener->server, connection, user, NULL);
        else if (connection == -EINVAL) /* shut down */
            return NULL;
        else if (connection != -EPERM) /* out of descriptors, most likely */
            clock_sleep(ACCEPT_BACKOFF);
    }
}

int listener_open(struct server *server, struct key key, struct listener **opened,
                  struct problem *problem)
{
    g_autofree struct listener *listener = g_new(struct listener, 1);
    *listener = (struct listener){.server = server, .socket = address_listen(key)};
    int error = listener->socket < 0
                    ? listener->socket
                    : thread_start(&listener->thread, "listener", accept_clients, listener);
    if (!error) {
        *opened = g_steal_pointer(&listener);
        return 0;
    }
    if (listener->socket >= 0)
        close(listener->socket);
    return problem_set(problem, error,
                       "cannot open the control socket: %s; check the limits of this process",
                       g_strerror(-error));
}

void listener_close(struct listener *listener)
{
    if (!listener)
        return;
    shutdown(listener->socket, SHUT_RDWR);
    pthread_join(listener->thread, NULL);
    close(listener->socket);
    g_free(listener);
}

struct server *server_new(const struct verb *verbs, void *context, void (*release)(void *subject))
{
    struct server *server = g_new(struct server, 1);
    *server = (struct server){.verbs = verbs, .context = context, .release = release};
    pthread_mutex_init(&server->lock, NULL);
    pthread_cond_init(&server->client_left, NULL);
    return server;
}

void server_free(struct server *server)
{
    pthread_mutex_lock(&server->lock);
    for (GList *link = server->clients; link; link = link->next)
        channel_stop_receiving(((struct client *)link->data)->call.channel);
    while (server->clients)
        pthread_cond_wait(&server->client_left, &server->lock);
    pthread_mutex_unlock(&server->lock);
    g_free(server);
}
