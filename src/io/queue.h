/* Asynchronous reads of a device, through io_uring. One thread at a time may use a queue. */
#pragma once

#include <stdbool.h>

#include "io/device.h"

struct queue;

/* For up to `depth` reads at once. NULL where io_uring is refused. */
struct queue *queue_new(unsigned depth);
/* No read may be under way. */
void queue_free(struct queue *queue);

/* Returns how many of the transfers, from the first on, were started. */
size_t queue_start_reads(struct queue *queue, struct device *device,
                         struct transfer *const *transfers, size_t count);
/* A transfer that has ended, or NULL. Its result is 0 only if all was read. Does not wait. */
struct transfer *queue_take_ended(struct queue *queue);
/* A descriptor that polls as readable while an ended transfer waits to be taken. */
int queue_descriptor(const struct queue *queue);
