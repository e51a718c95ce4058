#include "io/guard.h"

#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/pool.h"
#include "io/execute.h"

enum {
    CALL_THREADS = 4096, /* not meant as a limit: one per waiting caller, plus stuck ones */
    CLOSE_THREADS = 16,
    CLOSE_WAIT_MS = 100,
    MOST_TIMEOUTS = 30, /* how many timeouts a call may last if only pings are answered */
};

/* A deep copy of a call, which can outlive its caller. `backing->lock` guards `done` and `result`.
 */
struct job {
    struct call call;
    struct caller caller;
    struct backing *backing;
    pthread_cond_t ended;
    bool done;
    int64_t result;
    _Atomic bool abandoned; /* if set, the job's thread frees the job; otherwise the caller does */
    _Atomic int64_t last_progress;
};

/* Never freed, since their threads may be stuck for good. */
static struct pool *call_pool, *close_pool;

static void create_pools(void)
{
    call_pool = pool_new("backing", CALL_THREADS);
    close_pool = pool_new("backing-close", CLOSE_THREADS);
}

/* The daemon may fork after it has opened its backing. Threads do not survive that. */
static void set_up(void)
{
    create_pools();
    pthread_atfork(NULL, NULL, create_pools);
}

static struct job *job_new(struct backing *backing, const struct call *call)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, set_up);

    struct job *job = g_new(struct job, 1);
    *job = (struct job){.call = *call, .backing = backing_ref(backing)};
    job->last_progress = clock_now();
    clock_condition_init(&job->ended);

    struct call *copy = &job->call;
    copy->job = job;
    copy->place.path = call->place.file ? NULL : g_strdup(call->place.path);
    copy->other_path = g_strdup(call->other_path);
    copy->text = g_strdup(call->text);
    copy->input = g_memdup2(call->input, call->input_size);
    copy->output = g_malloc(call->output_size);
    if (call->place.file)
        backing_file_ref(call->place.file);
    if (call->root)
        backing_file_ref(call->root);
    if (call->caller) {
        job->caller = *call->caller;
        copy->caller = &job->caller;
    }
    return job;
}

static void job_free(struct job *job)
{
    g_free((char *)job->call.place.path);
    g_free((char *)job->call.other_path);
    g_free((char *)job->call.text);
    g_free((void *)job->call.input);
    g_free(job->call.output);
    /* Only an abandoned job can hold the last references. */
    backing_file_unref_here(job->call.place.file);
    backing_file_unref_here(job->call.root);
    pthread_cond_destroy(&job->ended);
    backing_unref(job->backing);
    g_free(job);
}

static void run_job(void *argument)
{
    struct job *job = argument;
    struct backing *backing = job->backing;
    bool too_late = job->abandoned && job->call.changes;
    int64_t result = too_late ? -ECANCELED : call_execute(&job->call);

    pthread_mutex_lock(&backing->lock);
    bool abandoned = job->abandoned;
    job->result = result;
    job->done = true;
    if (job->call.lane)
        backing->lanes = g_slist_remove(backing->lanes, GINT_TO_POINTER(job->call.lane));
    if (abandoned && job->call.changes)
        backing->stray_changes--;
    pthread_cond_broadcast(&backing->settled);
    pthread_cond_signal(&job->ended);
    pthread_mutex_unlock(&backing->lock);

    if (!abandoned)
        return;
    if (job->call.returns_fd && result >= 0)
        close((int)result);
    job_free(job);
}

static bool await_job(struct job *job, int64_t deadline)
{
    pthread_mutex_lock(&job->backing->lock);
    while (!job->done && clock_wait(&job->ended, &job->backing->lock, deadline))
        continue;
    bool done = job->done;
    pthread_mutex_unlock(&job->backing->lock);
    return done;
}

/* Returns the job's result and copies its output to `call`; or abandons the job if it is not done.
 */
static int64_t leave_job(struct job *job, const struct call *call)
{
    struct backing *backing = job->backing;

    pthread_mutex_lock(&backing->lock);
    bool done = job->done;
    job->abandoned = !done;
    if (!done && call->changes)
        backing->stray_changes++;
    pthread_mutex_unlock(&backing->lock);
    if (!done)
        return -ETIMEDOUT;

    int64_t result = job->result;
    if (result >= 0 && call->output_size)
        memcpy(call->output, job->call.output,
               call->fills_output ? call->output_size : MIN(call->output_size, (size_t)result));
    job_free(job);
    return result;
}

/* Network clients and FUSE pass every statfs() on to the server. */
static void run_ping(void *argument)
{
    struct backing_file *root = argument;
    struct backing *backing = root->backing;
    struct statfs usage;
    bool answered = fstatfs(root->fd, &usage) == 0;

    pthread_mutex_lock(&backing->lock);
    if (root->incarnation == backing->incarnation) {
        backing->pinging = false;
        if (answered)
            backing->last_pong = clock_now();
    }
    pthread_mutex_unlock(&backing->lock);
    backing_file_unref_here(root);
}

static void start_ping(struct backing *backing)
{
    pthread_mutex_lock(&backing->lock);
    struct backing_file *root =
        backing->pinging || !backing->root ? NULL : backing_file_ref(backing->root);
    backing->pinging = true;
    pthread_mutex_unlock(&backing->lock);
    if (root)
        pool_submit(call_pool, run_ping, root);
}

static int64_t last_sign_of_life(struct job *job, int64_t timeout)
{
    int64_t progress = job->last_progress;
    pthread_mutex_lock(&job->backing->lock);
    int64_t pong = job->backing->last_pong;
    pthread_mutex_unlock(&job->backing->lock);
    return (pong - progress) / MOST_TIMEOUTS > timeout ? progress : MAX(progress, pong);
}

/* A call such as a large fsync() shows no progress, so halfway to the timeout we ping the backing.
 */
int64_t guard_until_silent(struct backing *backing, const struct call *call)
{
    int64_t timeout = MIN(backing->settings->timeout, NEVER / 2);
    struct job *job = job_new(backing, call);
    int64_t heard = job->last_progress;

    pool_submit(call_pool, run_job, job);
    while (!await_job(job, heard + timeout / 2) && backing->reachable) {
        if (last_sign_of_life(job, timeout) == heard) {
            start_ping(backing);
            if (await_job(job, heard + timeout) || last_sign_of_life(job, timeout) == heard)
                break;
        }
        heard = last_sign_of_life(job, timeout);
    }
    return leave_job(job, call);
}

static bool enter_lane(struct backing *backing, int lane, int64_t deadline)
{
    pthread_mutex_lock(&backing->lock);
    bool taken;
    while ((taken = g_slist_find(backing->lanes, GINT_TO_POINTER(lane))) &&
           clock_wait(&backing->settled, &backing->lock, deadline))
        continue;
    if (!taken)
        backing->lanes = g_slist_prepend(backing->lanes, GINT_TO_POINTER(lane));
    pthread_mutex_unlock(&backing->lock);
    return !taken;
}

int64_t guard_until(struct backing *backing, const struct call *call, int64_t deadline)
{
    if (call->lane && !enter_lane(backing, call->lane, deadline))
        return -ETIMEDOUT;
    struct job *job = job_new(backing, call);
    pool_submit(call_pool, run_job, job);
    await_job(job, deadline);
    return leave_job(job, call);
}

bool guard_await_strays(struct backing *backing, int64_t deadline)
{
    pthread_mutex_lock(&backing->lock);
    while (backing->stray_changes && clock_wait(&backing->settled, &backing->lock, deadline))
        continue;
    bool settled = !backing->stray_changes;
    pthread_mutex_unlock(&backing->lock);
    return settled;
}

static int64_t run_close(struct call *call)
{
    return or_errno(close(call->target.fd));
}

/* The short wait is for NFS: removing a file that is still open leaves a .nfs name behind. */
void guard_close(struct backing *backing, int fd)
{
    struct call call = {.run = run_close, .target.fd = fd};
    struct job *job = job_new(backing, &call);
    pool_submit(close_pool, run_job, job);
    if (backing->reachable)
        await_job(job, clock_now() + CLOSE_WAIT_MS * NS_PER_MS);
    (void)leave_job(job, &call);
}

bool guard_note_progress(struct call *call)
{
    if (!call->job)
        return true;
    call->job->last_progress = clock_now();
    return !call->job->abandoned;
}
