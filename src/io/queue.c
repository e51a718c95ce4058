#include "io/queue.h"

#include <errno.h>
#include <glib.h>
#include <liburing.h>

#include "io/ring.h"

struct queue {
    struct io_uring uring;
    bool jammed; /* it holds requests that the kernel did not take, and which must never run */
};

struct queue *queue_new(unsigned depth)
{
    struct queue *queue = g_new0(struct queue, 1);

    if (ring_set_up(&queue->uring, depth))
        g_clear_pointer(&queue, g_free);
    return queue;
}

void queue_free(struct queue *queue)
{
    ring_tear_down(&queue->uring);
    g_free(queue);
}

size_t queue_start_reads(struct queue *queue, struct device *device,
                         struct transfer *const *transfers, size_t count)
{
    int fd = device_ring_descriptor(device);

    if (fd < 0 || queue->jammed)
        return 0;
    for (size_t index = 0; index < count; index++)
        ring_enqueue(&queue->uring, fd, false, transfers[index]);
    int started = io_uring_submit(&queue->uring);
    queue->jammed = started != (int)count;
    return MAX(started, 0);
}

struct transfer *queue_take_ended(struct queue *queue)
{
    struct io_uring_cqe *answer;

    return io_uring_peek_cqe(&queue->uring, &answer) ? NULL : ring_take(&queue->uring, answer);
}

int queue_descriptor(const struct queue *queue)
{
    return queue->uring.ring_fd;
}
