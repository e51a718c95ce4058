/* When a program that got a signal may stop waiting for a request that the backing holds up. */
#pragma once

#include <linux/fuse.h>
#include <stdbool.h>
#include <stdint.h>

#define INTERRUPT_PATIENCE (200 * NS_PER_MS)

/* Whether the request only asks, so that giving up on it leaves nothing half done. */
bool request_only_asks(const struct fuse_in_header *request);
bool may_give_up(bool only_asks, int pid, int64_t waited, int64_t timeout);
