/* Batches of transfers on an io_uring that belongs to the calling thread. */
#pragma once

#include <stdbool.h>

#include "io/device.h"

/* Tries each transfer once. Its result is 0 if all of it moved, -EAGAIN if it was short or could
 * not be submitted, or else the kernel's error. */
void ring_transfer(int fd, bool writing, struct transfer *transfers, size_t count);
