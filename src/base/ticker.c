#include "base/ticker.h"

#include <glib.h>

#include "base/clock.h"
#include "base/pool.h"

struct ticker {
    const char *name;
    int64_t (*tick)(void *);
    void *argument;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    _Atomic int64_t due; /* written under `lock` */
    bool running;
};

static void *run_ticks(void *argument)
{
    struct ticker *ticker = argument;

    pthread_mutex_lock(&ticker->lock);
    while (ticker->running) {
        if (clock_now() < ticker->due) {
            clock_wait(&ticker->changed, &ticker->lock, ticker->due);
            continue;
        }
        ticker->due = NEVER;
        pthread_mutex_unlock(&ticker->lock);
        int64_t next = ticker->tick(ticker->argument);
        pthread_mutex_lock(&ticker->lock);
        if (next < ticker->due)
            ticker->due = next;
    }
    pthread_mutex_unlock(&ticker->lock);
    return NULL;
}

struct ticker *ticker_new(const char *name, int64_t (*tick)(void *), void *argument)
{
    struct ticker *ticker = g_new(struct ticker, 1);
    *ticker = (struct ticker){.name = name, .tick = tick, .argument = argument};
    pthread_mutex_init(&ticker->lock, NULL);
    clock_condition_init(&ticker->changed);
    return ticker;
}

int ticker_start(struct ticker *ticker)
{
    pthread_mutex_lock(&ticker->lock);
    int error = thread_start(&ticker->thread, ticker->name, run_ticks, ticker);
    ticker->running = !error;
    pthread_mutex_unlock(&ticker->lock);
    return error;
}

void ticker_stop(struct ticker *ticker)
{
    pthread_mutex_lock(&ticker->lock);
    bool was_running = ticker->running;
    ticker->running = false;
    pthread_cond_signal(&ticker->changed);
    pthread_mutex_unlock(&ticker->lock);
    if (was_running)
        pthread_join(ticker->thread, NULL);
}

void ticker_free(struct ticker *ticker)
{
    if (ticker)
        ticker_stop(ticker);
    g_free(ticker);
}

void ticker_due_in(struct ticker *ticker, int64_t nanoseconds)
{
    int64_t due = clock_now() + nanoseconds;
    if (ticker->due <= due)
        return;
    pthread_mutex_lock(&ticker->lock);
    if (due < ticker->due) {
        ticker->due = due;
        pthread_cond_signal(&ticker->changed);
    }
    pthread_mutex_unlock(&ticker->lock);
}
