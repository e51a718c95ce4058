#include "cmd/signals.h"

#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/pool.h"

#define LAST_PATIENCE (3 * NS_PER_S)

struct signals {
    void (*on_signal)(void *argument, unsigned count);
    void *argument;
    sigset_t set;
    pthread_t thread;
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
    for (int64_t deadline = clock_now() + LAST_PATIENCE; !signals->ending;) {
        if (clock_now() > deadline) {
            log_error("gave up waiting; what is dirty stays in the cache for the next mount");
            _exit(EXIT_FAILURE);
        }
        clock_sleep(10 * NS_PER_MS);
    }
    return NULL;
}

int signals_watch(void (*on_signal)(void *argument, unsigned count), void *argument,
                  struct signals **started, struct problem *problem)
{
    g_autofree struct signals *signals = g_new(struct signals, 1);
    *signals = (struct signals){.on_signal = on_signal, .argument = argument};
    sigemptyset(&signals->set);
    sigaddset(&signals->set, SIGTERM);
    sigaddset(&signals->set, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals->set, NULL);
    (void)signal(SIGHUP, SIG_IGN);
    (void)signal(SIGPIPE, SIG_IGN);

    int error = thread_start(&signals->thread, "signals", hear_signals, signals);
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
    signals->ending = true;
    pthread_kill(signals->thread, SIGINT);
    pthread_join(signals->thread, NULL);
    g_free(signals);
}
