#include "io/ring.h"

#include <errno.h>
#include <glib.h>
#include <liburing.h>
#include <limits.h>
#include <pthread.h>

enum { RING_DEPTH = 64 };

struct ring {
    struct io_uring uring;
    bool usable;
};

static pthread_key_t ring_key;
/* Only for ThreadSanitizer, which does not see liburing map and unmap memory. This atomic orders
 * one thread's unmapping before another thread's reuse of the address. */
static _Atomic unsigned mappings;

int ring_set_up(struct io_uring *uring, unsigned depth)
{
    int error = io_uring_queue_init(depth, uring, 0);
    mappings++;
    return error;
}

void ring_tear_down(struct io_uring *uring)
{
    mappings++;
    io_uring_queue_exit(uring);
}

static void retire(struct ring *ring)
{
    if (ring->usable)
        ring_tear_down(&ring->uring);
    ring->usable = false;
}

static void free_ring(void *ring)
{
    retire(ring);
    g_free(ring);
}

static void create_key(void)
{
    pthread_key_create(&ring_key, free_ring);
}

static struct ring *own_ring(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_key);

    struct ring *ring = pthread_getspecific(ring_key);
    if (!ring) {
        ring = g_new0(struct ring, 1);
        ring->usable = ring_set_up(&ring->uring, RING_DEPTH) == 0;
        pthread_setspecific(ring_key, ring);
    }
    return ring;
}

void ring_enqueue(struct io_uring *uring, int fd, bool writing, struct transfer *transfer)
{
    struct io_uring_sqe *request = io_uring_get_sqe(uring);
    io_uring_prep_rw(writing ? IORING_OP_WRITE : IORING_OP_READ, request, fd, transfer->data,
                     MIN(transfer->length, INT_MAX), transfer->offset);
    io_uring_sqe_set_data(request, transfer);
}

struct transfer *ring_take(struct io_uring *uring, struct io_uring_cqe *answer)
{
    struct transfer *transfer = io_uring_cqe_get_data(answer);

    if (answer->res < 0)
        transfer->result = answer->res;
    else
        transfer->result = (size_t)answer->res == transfer->length ? 0 : -EAGAIN;
    io_uring_cqe_seen(uring, answer);
    return transfer;
}

/* The kernel owns the buffers until it answers, so no error ends the wait. */
static void collect_one(struct io_uring *uring)
{
    struct io_uring_cqe *answer;
    while (io_uring_wait_cqe(uring, &answer))
        continue;
    ring_take(uring, answer);
}

static void run_round(struct ring *ring, int fd, bool writing, struct transfer *transfers,
                      unsigned count, const struct meanwhile *meanwhile)
{
    for (unsigned i = 0; i < count; i++)
        ring_enqueue(&ring->uring, fd, writing, &transfers[i]);
    int submitted = io_uring_submit_and_wait(&ring->uring, meanwhile ? 0 : count);
    if (meanwhile)
        meanwhile->run(meanwhile->argument);
    for (int i = 0; i < submitted; i++)
        collect_one(&ring->uring);
    /* Requests left in the queue must never run: their buffers go back to the caller. */
    if (submitted != (int)count)
        retire(ring);
}

void ring_transfer(int fd, bool writing, struct transfer *transfers, size_t count,
                   const struct meanwhile *meanwhile)
{
    struct ring *ring = own_ring();

    for (size_t i = 0; i < count; i++)
        transfers[i].result = -EAGAIN;
    for (size_t at = 0; at < count && ring->usable; at += RING_DEPTH)
        run_round(ring, fd, writing, transfers + at, MIN(count - at, RING_DEPTH),
                  g_steal_pointer(&meanwhile));
    if (meanwhile)
        meanwhile->run(meanwhile->argument);
}
