#include "fs/fuse/receive.h"

#include <errno.h>
#include <unistd.h>

#include "fs/fuse/read_batch.h"
#include "fs/fuse/server.h"

/* A small read adds to the streak if at least CONCURRENT_READS others are being served. One is not
 * enough: its thread may have replied already, and not yet have called receiver_done(). */
enum { STREAK_FOR_BATCH = 32, CONCURRENT_READS = 2 };

struct receiver {
    struct mount *mount;
    struct read_batch *batch;     /* created when the first batch is due */
    _Atomic unsigned small_reads; /* how many the workers are serving now */

    pthread_mutex_t lock; /* guards the rest, but a running batch owns `left_over` */
    pthread_cond_t changed;
    unsigned readers; /* threads that are blocked in read() */
    unsigned streak;
    bool batch_running, stopped;
    GQueue left_over; /* requests that a batch took and could not answer */
};

struct receiver *receiver_new(struct mount *mount)
{
    struct receiver *receiver = g_new(struct receiver, 1);

    *receiver = (struct receiver){
        .mount = mount, .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    return receiver;
}

void receiver_stop(struct receiver *receiver)
{
    pthread_mutex_lock(&receiver->lock);
    receiver->stopped = true;
    pthread_cond_broadcast(&receiver->changed);
    pthread_mutex_unlock(&receiver->lock);
}

void receiver_free(struct receiver *receiver)
{
    g_clear_pointer(&receiver->batch, read_batch_free);
    g_queue_clear_full(&receiver->left_over, g_free);
    g_free(receiver);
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

/* ---- Under the receiver's lock, which is released while waiting ---- */

static bool batch_is_due(const struct receiver *receiver)
{
    return receiver->streak >= STREAK_FOR_BATCH && !receiver->stopped;
}

static bool take_left_over(struct receiver *receiver, struct fuse_in_header *request)
{
    g_autofree struct fuse_in_header *kept = g_queue_pop_head(&receiver->left_over);

    if (kept)
        memcpy(request, kept, kept->len);
    return kept != NULL;
}

static bool run_batch(struct receiver *receiver, struct fuse_in_header *request, size_t room)
{
    receiver->batch_running = true;
    pthread_mutex_unlock(&receiver->lock);
    receiver->batch = receiver->batch ?: read_batch_new(receiver->mount, &receiver->left_over);
    bool has_request = receiver->batch && read_batch_run(receiver->batch, request, room);
    pthread_mutex_lock(&receiver->lock);
    receiver->stopped |= !receiver->batch;
    receiver->batch_running = false;
    receiver->streak = 0;
    pthread_cond_broadcast(&receiver->changed);
    return has_request;
}

/* Waits for a batch that is due or running, or runs it. Returns true with a request that the batch
 * could not serve, or false if this thread should read from the kernel itself. */
static bool take_from_batch(struct receiver *receiver, struct fuse_in_header *request, size_t room)
{
    for (;;) {
        while (receiver->batch_running || (batch_is_due(receiver) && receiver->readers))
            pthread_cond_wait(&receiver->changed, &receiver->lock);
        if (take_left_over(receiver, request))
            return true;
        if (!batch_is_due(receiver))
            return false;
        if (run_batch(receiver, request, room))
            return true;
    }
}

static void follow_streak(struct receiver *receiver, bool is_small_read)
{
    if (!is_small_read)
        receiver->streak = 0;
    else if (receiver->small_reads >= CONCURRENT_READS)
        receiver->streak++;
    else if (receiver->streak && !batch_is_due(receiver))
        receiver->streak--;
}

/* Reads a request from the kernel. Serving it may take long, so if the threads that wait for a
 * batch were waiting only for this one, or the streak is broken, they are woken now. */
static bool await_kernel(struct receiver *receiver, struct fuse_in_header *request, size_t room)
{
    receiver->readers++;
    pthread_mutex_unlock(&receiver->lock);
    bool received = read_request(receiver->mount->fd, request, room);
    pthread_mutex_lock(&receiver->lock);
    receiver->readers--;

    bool was_due = batch_is_due(receiver);
    follow_streak(receiver, received && read_batch_could_serve(request));
    if (was_due && (!receiver->streak || !receiver->readers))
        pthread_cond_broadcast(&receiver->changed);
    return received;
}

bool receiver_next(struct receiver *receiver, struct fuse_in_header *request, size_t room)
{
    pthread_mutex_lock(&receiver->lock);
    bool received =
        take_from_batch(receiver, request, room) || await_kernel(receiver, request, room);
    receiver->small_reads += received && read_batch_could_serve(request);
    pthread_mutex_unlock(&receiver->lock);
    return received;
}

void receiver_done(struct receiver *receiver, const struct fuse_in_header *request)
{
    if (read_batch_could_serve(request))
        receiver->small_reads--;
}
