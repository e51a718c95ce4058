#include "base/pool.h"

#include <glib.h>
#include <signal.h>
#include <stdatomic.h>

#include "base/clock.h"

enum { IDLE_SECONDS = 10, STACK_BYTES = 1 << 20 };

struct task {
    GList link;
    void (*work)(void *);
    void *argument;
};

struct pool {
    const char *name;
    unsigned width;
    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t has_work, thread_ended;
    GQueue tasks;
    unsigned threads, idle;
    bool closing;
};

int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument)
{
    pthread_attr_t attributes;
    sigset_t all, before;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(thread, &attributes, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    if (!error)
        pthread_setname_np(*thread, name);
    return -error;
}

static struct task *next_task(struct pool *pool)
{
    int64_t deadline = clock_now() + IDLE_SECONDS * NS_PER_S;
    bool patient = true;

    pool->idle++;
    while (!pool->tasks.length && !pool->closing && patient)
        patient = clock_wait(&pool->has_work, &pool->lock, deadline);
    pool->idle--;
    GList *link = g_queue_pop_head_link(&pool->tasks);
    return link ? link->data : NULL;
}

static void *run_tasks(void *argument)
{
    struct pool *pool = argument;

    pthread_mutex_lock(&pool->lock);
    for (struct task *task; (task = next_task(pool));) {
        pthread_mutex_unlock(&pool->lock);
        task->work(task->argument);
        g_free(task);
        pthread_mutex_lock(&pool->lock);
    }
    pool->threads--;
    pthread_cond_signal(&pool->thread_ended);
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

struct pool *pool_new(const char *name, unsigned width)
{
    struct pool *pool = g_new0(struct pool, 1);
    pool->name = name;
    pool->width = width;
    pthread_mutex_init(&pool->lock, NULL);
    clock_condition_init(&pool->has_work);
    pthread_cond_init(&pool->thread_ended, NULL);
    return pool;
}

void pool_free(struct pool *pool)
{
    if (!pool)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->closing = true;
    pthread_cond_broadcast(&pool->has_work);
    while (pool->threads)
        pthread_cond_wait(&pool->thread_ended, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
    g_free(pool);
}

static void add_thread_if_short(struct pool *pool)
{
    pthread_t thread;
    if (pool->idle > pool->tasks.length || pool->threads == pool->width)
        return;
    if (thread_start(&thread, pool->name, run_tasks, pool) == 0) {
        pthread_detach(thread);
        pool->threads++;
    }
}

void pool_submit(struct pool *pool, void (*work)(void *), void *argument)
{
    pthread_mutex_lock(&pool->lock);
    add_thread_if_short(pool);
    bool queued = pool->threads > 0;
    if (queued) {
        struct task *task = g_new(struct task, 1);
        *task = (struct task){{.data = task}, work, argument};
        g_queue_push_tail_link(&pool->tasks, &task->link);
        pthread_cond_signal(&pool->has_work);
    }
    pthread_mutex_unlock(&pool->lock);
    if (!queued)
        work(argument);
}

/* The state of one pool_for_each(). Reference-counted, since a pool thread may reach it only after
 * the call has returned. */
struct loop {
    void (*work)(void *, size_t);
    void *argument;
    size_t count;
    _Atomic size_t next;
    _Atomic unsigned users;
    pthread_mutex_t lock;
    pthread_cond_t finished;
    size_t done;
};

static void run_loop(struct loop *loop)
{
    size_t done = 0;
    for (size_t index; (index = loop->next++) < loop->count; done++)
        loop->work(loop->argument, index);

    pthread_mutex_lock(&loop->lock);
    loop->done += done;
    if (loop->done == loop->count)
        pthread_cond_signal(&loop->finished);
    pthread_mutex_unlock(&loop->lock);
}

static void leave_loop(struct loop *loop)
{
    if (--loop->users == 0)
        g_free(loop);
}

static void help_loop(void *loop)
{
    run_loop(loop);
    leave_loop(loop);
}

void pool_for_each(struct pool *pool, size_t count, unsigned width, void (*work)(void *, size_t),
                   void *argument)
{
    if (count == 0)
        return;
    unsigned users = MIN(count, MIN(width, pool->width + 1));
    struct loop *loop = g_new(struct loop, 1);
    *loop = (struct loop){.work = work,
                          .argument = argument,
                          .count = count,
                          .users = users,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .finished = PTHREAD_COND_INITIALIZER};
    for (unsigned helper = 1; helper < users; helper++)
        pool_submit(pool, help_loop, loop);
    run_loop(loop);

    pthread_mutex_lock(&loop->lock);
    while (loop->done < count)
        pthread_cond_wait(&loop->finished, &loop->lock);
    pthread_mutex_unlock(&loop->lock);
    leave_loop(loop);
}
