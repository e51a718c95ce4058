#include "fs/fuse/receive.h"

#include <errno.h>
#include <unistd.h>

#include "fs/fuse/read_batch.h"
#include "fs/fuse/server.h"

/* A thread that has answered may not be back yet, so one other read is no company. */
enum { STREAK_OF_A_BURST = 32, COMPANY = 2 };

struct intake {
    struct mount *mount;
    struct burst *burst;          /* made at the first one */
    _Atomic unsigned small_reads; /* that threads are serving */

    pthread_mutex_t lock; /* guards the rest; during a burst, `left_over` is its thread's */
    pthread_cond_t changed;
    unsigned readers; /* threads that wait for the kernel */
    unsigned streak;
    bool bursting, stopped;
    GQueue left_over;
};

struct intake *intake_new(struct mount *mount)
{
    struct intake *intake = g_new(struct intake, 1);

    *intake = (struct intake){
        .mount = mount, .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    return intake;
}

void intake_stop(struct intake *intake)
{
    pthread_mutex_lock(&intake->lock);
    intake->stopped = true;
    pthread_cond_broadcast(&intake->changed);
    pthread_mutex_unlock(&intake->lock);
}

void intake_free(struct intake *intake)
{
    g_clear_pointer(&intake->burst, burst_free);
    g_queue_clear_full(&intake->left_over, g_free);
    g_free(intake);
}

static bool read_request(int fd, struct fuse_in_header *request, size_t room)
{
    ssize_t length;

    do {
        pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
        length = read(fd, request, room);
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    } while (length < 0 && (errno == EINTR || errno == ENOENT || errno == EAGAIN));
    if (length < 0 && errno != ENODEV && errno != ECONNABORTED)
        log_error("cannot read from the kernel: %s", g_strerror(errno));
    return length > 0;
}

/* ---- Under the lock, which those that wait let go of meanwhile ---- */

static bool burst_is_due(const struct intake *intake)
{
    return intake->streak >= STREAK_OF_A_BURST && !intake->stopped;
}

static bool take_left_over(struct intake *intake, struct fuse_in_header *request)
{
    g_autofree struct fuse_in_header *kept = g_queue_pop_head(&intake->left_over);

    if (kept)
        memcpy(request, kept, kept->len);
    return kept != NULL;
}

static bool run_burst(struct intake *intake, struct fuse_in_header *request, size_t room)
{
    intake->bursting = true;
    pthread_mutex_unlock(&intake->lock);
    intake->burst = intake->burst ?: burst_new(intake->mount, &intake->left_over);
    bool has_request = intake->burst && burst_run(intake->burst, request, room);
    pthread_mutex_lock(&intake->lock);
    intake->stopped |= !intake->burst;
    intake->bursting = false;
    intake->streak = 0;
    pthread_cond_broadcast(&intake->changed);
    return has_request;
}

/* Returns false when this thread is to wait for the kernel. */
static bool stand_by(struct intake *intake, struct fuse_in_header *request, size_t room)
{
    for (;;) {
        while (intake->bursting || (burst_is_due(intake) && intake->readers))
            pthread_cond_wait(&intake->changed, &intake->lock);
        if (take_left_over(intake, request))
            return true;
        if (!burst_is_due(intake))
            return false;
        if (run_burst(intake, request, room))
            return true;
    }
}

static void follow_streak(struct intake *intake, bool is_small_read)
{
    if (!is_small_read)
        intake->streak = 0;
    else if (intake->small_reads >= COMPANY)
        intake->streak++;
    else if (intake->streak && !burst_is_due(intake))
        intake->streak--;
}

/* This request may take long, so those who stand back must not count on this thread. */
static bool await_kernel(struct intake *intake, struct fuse_in_header *request, size_t room)
{
    intake->readers++;
    pthread_mutex_unlock(&intake->lock);
    bool received = read_request(intake->mount->fd, request, room);
    pthread_mutex_lock(&intake->lock);
    intake->readers--;

    bool was_due = burst_is_due(intake);
    follow_streak(intake, received && burst_could_serve(request));
    if (was_due && (!intake->streak || !intake->readers))
        pthread_cond_broadcast(&intake->changed);
    return received;
}

bool intake_receive(struct intake *intake, struct fuse_in_header *request, size_t room)
{
    pthread_mutex_lock(&intake->lock);
    bool received = stand_by(intake, request, room) || await_kernel(intake, request, room);
    intake->small_reads += received && burst_could_serve(request);
    pthread_mutex_unlock(&intake->lock);
    return received;
}

void intake_done(struct intake *intake, const struct fuse_in_header *request)
{
    if (burst_could_serve(request))
        intake->small_reads--;
}
