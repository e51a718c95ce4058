#include <errno.h>
#include <semaphore.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "ctl/client.h"
#include "ctl/server.h"

enum { NOBODY = 65534 };

struct fixture {
    struct key key;
    struct server *server;
    struct listener *listener;
    struct channel *channel;
    sem_t cancelled;
};

static int echo(struct call *call)
{
    g_autofree char *text = message_text(call->request, "text");
    message_put_text(call->reply, "text", text);
    return 0;
}

static int toil(struct call *call)
{
    struct fixture *fixture = call->context;
    while (call_progress(call, 1, 2))
        clock_sleep(NS_PER_MS);
    sem_post(&fixture->cancelled);
    return -ECANCELED;
}

static int fail(struct call *call)
{
    return problem_set(&call->problem, -ENOSPC, "no room");
}

static const struct verb VERBS[] = {
    {"echo", echo, false}, {"toil", toil, false}, {"fail", fail, false}, {"needy", echo, true}, {0},
};

static int open_client(struct fixture *fixture, uid_t owner, struct channel **channel)
{
    g_autoptr(json_object) request = request_new("echo");
    struct problem problem;
    return client_open(fixture->key, owner, request, 60 * NS_PER_S, channel, &problem);
}

static void start_server(struct fixture *fixture)
{
    struct problem problem;
    g_autofree char *unique = g_uuid_string_random();
    fixture->key = key_of_mountpoint(unique);
    fixture->server = server_new(VERBS, fixture, NULL);
    g_assert_cmpint(listener_open(fixture->server, fixture->key, &fixture->listener, &problem), ==,
                    0);
}

static void set_up(struct fixture *fixture, gconstpointer unused)
{
    (void)unused;
    sem_init(&fixture->cancelled, 0, 0);
    start_server(fixture);
    g_assert_cmpint(open_client(fixture, geteuid(), &fixture->channel), ==, 0);
}

static void stop_server(struct fixture *fixture)
{
    listener_close(g_steal_pointer(&fixture->listener));
    g_clear_pointer(&fixture->server, server_free);
}

static void tear_down(struct fixture *fixture, gconstpointer unused)
{
    (void)unused;
    stop_server(fixture);
    channel_free(fixture->channel);
}

static int call(struct fixture *fixture, const char *verb, struct problem *problem)
{
    g_autoptr(json_object) request = request_new(verb);
    return client_call(fixture->channel, request, NULL, NULL, problem);
}

static void any_bytes_survive(struct fixture *fixture, gconstpointer unused)
{
    (void)unused;
    g_autoptr(GString) text = g_string_new("\\101 \\");
    for (int index = 0; index < 100000; index++)
        g_string_append_c(text, (char)(index % 255 + 1));
    g_autoptr(json_object) request = request_new("echo");
    g_autoptr(json_object) reply = NULL;
    struct problem problem;
    message_put_text(request, "text", text->str);
    g_assert_true(g_utf8_validate(json_object_to_json_string(request), -1, NULL));
    g_assert_cmpint(client_call(fixture->channel, request, NULL, &reply, &problem), ==, 0);
    g_autofree char *echoed = message_text(reply, "text");
    g_assert_true(g_str_equal(echoed, text->str));
}

static void errors_arrive_and_the_channel_goes_on(struct fixture *fixture, gconstpointer unused)
{
    (void)unused;
    struct problem problem;
    g_assert_cmpint(call(fixture, "fail", &problem), ==, -ENOSPC);
    g_assert_cmpstr(problem.text, ==, "no room");
    g_assert_cmpint(call(fixture, "frobnicate", &problem), ==, -ENOSYS);
    g_assert_cmpint(call(fixture, "needy", &problem), ==, -EPROTO);
    g_assert_cmpint(call(fixture, "echo", &problem), ==, 0);
}

static void long_work_holds_up_nobody_and_ends_with_its_client(struct fixture *fixture,
                                                               gconstpointer unused)
{
    (void)unused;
    struct channel *worker;
    struct problem problem;
    g_autoptr(json_object) request = request_new("toil");
    g_autoptr(json_object) progress = NULL;
    g_assert_cmpint(open_client(fixture, geteuid(), &worker), ==, 0);
    g_assert_cmpint(channel_send(worker, request), ==, 0);
    g_assert_cmpint(channel_receive(worker, NEVER, &progress), ==, 0);
    g_assert_cmpint(message_number(progress, "total"), ==, 2);

    g_assert_cmpint(call(fixture, "echo", &problem), ==, 0);
    g_assert_cmpint(sem_trywait(&fixture->cancelled), ==, -1);
    channel_free(worker);
    g_assert_no_errno(sem_wait(&fixture->cancelled));
}

static void a_request_that_arrived_is_answered_at_the_end(struct fixture *fixture,
                                                          gconstpointer unused)
{
    (void)unused;
    struct problem problem;
    struct channel *late;
    g_autoptr(json_object) request = request_new("fail");
    g_assert_cmpint(channel_send(fixture->channel, request), ==, 0);
    stop_server(fixture);
    g_assert_cmpint(client_await(fixture->channel, NULL, NEVER, NULL, &problem), ==, -ENOSPC);
    g_assert_cmpint(call(fixture, "echo", &problem), ==, -ESRCH);
    g_assert_cmpint(open_client(fixture, geteuid(), &late), ==, -ESRCH);
}

static void nonsense_is_told_from_silence(void)
{
    int ends[2];
    json_object *message;
    g_assert_no_errno(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    struct channel *channel = channel_new(ends[0]);
    g_assert_cmpint(write(ends[1], "[1]\n{\"half", 10), ==, 10);
    g_assert_cmpint(channel_receive(channel, NEVER, &message), ==, -EPROTO);
    g_assert_cmpint(channel_receive(channel, clock_now(), &message), ==, -ETIMEDOUT);
    close(ends[1]);
    g_assert_cmpint(channel_receive(channel, NEVER, &message), ==, -ECONNRESET);
    channel_free(channel);
}

/* Credentials are those at listen() and connect(), so one process can play both users. */
static void both_ends_check_the_user(void)
{
    if (geteuid() != 0 || seteuid(NOBODY)) {
        g_test_skip("needs root");
        return;
    }
    g_autofree char *unique = g_uuid_string_random();
    struct key key = key_of_mountpoint(unique);
    int listener = address_listen(key);
    g_autoptr(GPtrArray) names = address_find(key);
    g_assert_cmpuint(names->len, ==, 1);
    int stranger = address_connect(names->pdata[0], NOBODY);
    g_assert_cmpint(stranger, >=, 0);
    g_assert_no_errno(seteuid(0));

    uid_t user;
    g_assert_cmpint(address_accept(listener, &user), ==, -EPERM);
    g_assert_cmpuint(user, ==, NOBODY);
    g_assert_cmpint(address_connect(names->pdata[0], NOBODY - 1), ==, -EPERM);
    close(stranger);
    close(listener);
}

#define ADD(path, test) g_test_add(path, struct fixture, NULL, set_up, test, tear_down)

int main(int count, char **arguments)
{
    g_test_init(&count, &arguments, NULL);
    g_test_add_func("/control/users", both_ends_check_the_user);
    g_test_add_func("/control/nonsense", nonsense_is_told_from_silence);
    ADD("/control/bytes", any_bytes_survive);
    ADD("/control/errors", errors_arrive_and_the_channel_goes_on);
    ADD("/control/cancel", long_work_holds_up_nobody_and_ends_with_its_client);
    ADD("/control/end", a_request_that_arrived_is_answered_at_the_end);
    return g_test_run();
}
