#include "cmd/daemon/setup/signals.h"

#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/pool.h"

#define LAST_TIMEOUT (3 * NS_PER_S)

struct signals {
    void (*on_signal)(void *argument, unsigned count);
    void (*on_hangup)(void *argument);
    void *argument;
    sigset_t set, hangups;
    pthread_t thread, hangup_thread;
    _Atomic bool ending;
};

static void *hear_signals(void *argument)
{
    struct signals *signals = argument;
    for (unsigned count = 1; count <= 2; count++) {
        int number;
        sigwait(&signals->set, &number);
        if (signals->ending)
            return NULL;
        signals->on_signal(signals->argument, count);
    }
    for (int64_t deadline = clock_now() + LAST_TIMEOUT; !signals->ending;) {
        if (clock_now() > deadline) {
            log_error("gave up waiting; what is dirty stays in the cache for the next mount");
            _exit(EXIT_FAILURE);
        }
        clock_sleep(10 * NS_PER_MS);
    }
    return NULL;
}

/* SIGHUP has its own thread, since a reload may block on the backing and must not delay SIGTERM. */
static void *hangup_thread(void *argument)
{
    struct signals *signals = argument;
    for (int number; sigwait(&signals->hangups, &number) == 0 && !signals->ending;)
        signals->on_hangup(signals->argument);
    return NULL;
}

static void end_thread(struct signals *signals, pthread_t thread, int number)
{
    signals->ending = true;
    pthread_kill(thread, number);
    pthread_join(thread, NULL);
}

int signals_watch(void (*on_signal)(void *argument, unsigned count),
                  void (*on_hangup)(void *argument), void *argument, struct signals **started,
                  struct problem *problem)
{
    g_autofree struct signals *signals = g_new(struct signals, 1);
    *signals =
        (struct signals){.on_signal = on_signal, .on_hangup = on_hangup, .argument = argument};
    sigemptyset(&signals->set);
    sigaddset(&signals->set, SIGTERM);
    sigaddset(&signals->set, SIGINT);
    sigemptyset(&signals->hangups);
    sigaddset(&signals->hangups, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals->set, NULL);
    pthread_sigmask(SIG_BLOCK, &signals->hangups, NULL);
    (void)signal(SIGPIPE, SIG_IGN);

    int error = thread_start(&signals->thread, "signals", hear_signals, signals);
    if (!error && (error = thread_start(&signals->hangup_thread, "reload", hangup_thread, signals)))
        end_thread(signals, signals->thread, SIGINT);
    if (error)
        return problem_set(problem, error, "cannot start a thread: %s; check `ulimit -u`",
                           g_strerror(-error));
    *started = g_steal_pointer(&signals);
    return 0;
}

void signals_end(struct signals *signals)
{
    if (!signals)
        return;
    end_thread(signals, signals->thread, SIGINT);
    end_thread(signals, signals->hangup_thread, SIGHUP);
    g_free(signals);
}
