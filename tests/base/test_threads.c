/* The clock, the pool and the ticker. What never happens runs into the test's time limit. */
#include <glib.h>
#include <semaphore.h>
#include <signal.h>

#include "base/clock.h"
#include "base/pool.h"
#include "base/ticker.h"

static void a_wait_lasts_until_its_deadline(void)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t condition;
    clock_condition_init(&condition);
    int64_t deadline = clock_now() + 5 * NS_PER_MS;
    pthread_mutex_lock(&mutex);
    while (clock_wait(&condition, &mutex, deadline))
        continue;
    pthread_mutex_unlock(&mutex);
    g_assert_cmpint(clock_now(), >=, deadline - 1);
    clock_sleep(-1);
    clock_sleep(5 * NS_PER_MS);
    g_assert_cmpint(clock_now(), >=, deadline - 1 + 5 * NS_PER_MS);
}

static void add_one(void *total)
{
    ++*(_Atomic int *)total;
}

static void freeing_a_pool_finishes_its_work(void)
{
    _Atomic int total = 0;
    struct pool *pool = pool_new("test", 3);
    for (int n = 0; n < 1000; n++)
        pool_submit(pool, add_one, &total);
    pool_free(pool);
    g_assert_cmpint(total, ==, 1000);
}

static void a_pool_without_threads_works_on_the_caller(void)
{
    _Atomic int total = 0;
    struct pool *pool = pool_new("test", 0);
    pool_submit(pool, add_one, &total);
    g_assert_cmpint(total, ==, 1);
    pool_free(pool);
}

struct crowd {
    pthread_barrier_t together;
    _Atomic int inside;
};

static void meet_three_others(void *argument)
{
    struct crowd *crowd = argument;
    g_assert_cmpint(++crowd->inside, <=, 4);
    pthread_barrier_wait(&crowd->together);
    crowd->inside--;
}

static void a_pool_uses_its_whole_width_and_no_more(void)
{
    struct crowd crowd = {.inside = 0};
    pthread_barrier_init(&crowd.together, NULL, 4);
    struct pool *pool = pool_new("test", 4);
    for (int n = 0; n < 40; n++)
        pool_submit(pool, meet_three_others, &crowd);
    pool_free(pool);
}

static void visit(void *visits, size_t index)
{
    ((int *)visits)[index]++;
}

static void assert_each_visited_once(struct pool *pool, size_t count, unsigned width)
{
    g_autofree int *visits = g_new0(int, count + 1);
    pool_for_each(pool, count, width, visit, visits);
    for (size_t index = 0; index <= count; index++)
        g_assert_cmpint(visits[index], ==, index < count);
}

static void a_loop_visits_each_index_once(void)
{
    struct pool *pool = pool_new("test", 3);
    for (size_t count = 0; count < 300; count += 1 + count / 4)
        assert_each_visited_once(pool, count, 1 + count % 6);
    pool_free(pool);
}

static void wait_at(void *gate)
{
    sem_wait(gate);
}

static void a_loop_finishes_when_the_pool_is_stuck(void)
{
    sem_t gate;
    sem_init(&gate, 0, 0);
    struct pool *pool = pool_new("test", 1);
    pool_submit(pool, wait_at, &gate);
    assert_each_visited_once(pool, 50, 2);
    sem_post(&gate);
    pool_free(pool);
}

static void *read_signal_mask(void *mask)
{
    pthread_sigmask(SIG_BLOCK, NULL, mask);
    return NULL;
}

static void only_the_new_thread_has_signals_blocked(void)
{
    sigset_t theirs, ours;
    pthread_t thread;
    g_assert_cmpint(thread_start(&thread, "test", read_signal_mask, &theirs), ==, 0);
    pthread_join(thread, NULL);
    read_signal_mask(&ours);
    g_assert_true(sigismember(&theirs, SIGTERM));
    g_assert_false(sigismember(&ours, SIGTERM));
}

struct job {
    struct ticker *ticker;
    sem_t ticked;
    _Atomic int ticks;
    int asks_until; /* asks for another tick from within, this many times */
};

static int64_t tick(void *argument)
{
    struct job *job = argument;
    if (++job->ticks <= job->asks_until)
        ticker_due_in(job->ticker, 0);
    sem_post(&job->ticked);
    return NEVER;
}

static void start_job(struct job *job)
{
    sem_init(&job->ticked, 0, 0);
    job->ticker = ticker_new("test", tick, job);
    g_assert_cmpint(ticker_start(job->ticker), ==, 0);
    sem_wait(&job->ticked);
}

static void a_ticker_runs_at_the_earliest_request_and_otherwise_rests(void)
{
    struct job job = {.asks_until = 0};
    start_job(&job);
    ticker_due_in(job.ticker, 3600 * NS_PER_S);
    clock_sleep(20 * NS_PER_MS);
    g_assert_cmpint(job.ticks, ==, 1);
    ticker_due_in(job.ticker, NS_PER_MS);
    ticker_due_in(job.ticker, 3600 * NS_PER_S);
    sem_wait(&job.ticked);

    ticker_stop(job.ticker);
    ticker_due_in(job.ticker, 0);
    ticker_free(job.ticker);
    g_assert_cmpint(job.ticks, ==, 2);
}

static void a_request_during_a_tick_is_not_lost(void)
{
    struct job job = {.asks_until = 100};
    start_job(&job);
    for (int n = 0; n < 100; n++)
        sem_wait(&job.ticked);
    ticker_free(job.ticker);
    g_assert_cmpint(job.ticks, ==, 101);
}

#define ADD(test) g_test_add_func("/threads/" #test, test)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(a_wait_lasts_until_its_deadline);
    ADD(freeing_a_pool_finishes_its_work);
    ADD(a_pool_without_threads_works_on_the_caller);
    ADD(a_pool_uses_its_whole_width_and_no_more);
    ADD(a_loop_visits_each_index_once);
    ADD(a_loop_finishes_when_the_pool_is_stuck);
    ADD(only_the_new_thread_has_signals_blocked);
    ADD(a_ticker_runs_at_the_earliest_request_and_otherwise_rests);
    ADD(a_request_during_a_tick_is_not_lost);
    return g_test_run();
}
