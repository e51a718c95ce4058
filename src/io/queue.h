/* Reads of a device that run while their thread does something else. For one thread at a time. */
#pragma once

#include <stdbool.h>

#include "io/device.h"

struct queue;

/* For up to `depth` reads at once. NULL where io_uring is refused. */
struct queue *queue_new(unsigned depth);
/* With no read under way. */
void queue_free(struct queue *queue);

/* Returns how many of the transfers, from the first on, were started. */
size_t queue_start_reads(struct queue *queue, struct device *device,
                         struct transfer *const *transfers, size_t count);
/* One that has ended, or NULL. Its result is 0 only if all of it was read. Does not wait. */
struct transfer *queue_take_ended(struct queue *queue);
/* Readable for poll() while one has ended. */
int queue_descriptor(const struct queue *queue);
