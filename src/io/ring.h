/* Batches of transfers on an io_uring that belongs to the calling thread. */
#pragma once

#include <stdbool.h>

#include "io/device.h"

/* Tries each transfer once. Its result is 0 if all of it moved, -EAGAIN if it was short or could
 * not be submitted, or else the kernel's error. `meanwhile` may be NULL. */
void ring_transfer(int fd, bool writing, struct transfer *transfers, size_t count,
                   const struct meanwhile *meanwhile);

/* ---- For queue.c, which has an io_uring of its own ---- */

struct io_uring;
struct io_uring_cqe;

/* In place of io_uring_queue_init() and io_uring_queue_exit(). */
int ring_set_up(struct io_uring *uring, unsigned depth);
void ring_tear_down(struct io_uring *uring);
/* The ring must have room. */
void ring_enqueue(struct io_uring *uring, int fd, bool writing, struct transfer *transfer);
/* Sets the result of the transfer that was answered, and returns that transfer. */
struct transfer *ring_take(struct io_uring *uring, struct io_uring_cqe *answer);
