/* Decides when to answer an interrupted request with EINTR while the backing holds it up. */
#pragma once

#include <linux/fuse.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/clock.h"

/* No request is given up before it has taken this long. */
#define INTERRUPT_PATIENCE (200 * NS_PER_MS)

/* Whether the request changes nothing, so that giving up on it leaves nothing half done. */
bool request_is_read_only(const struct fuse_in_header *request);
/* `pid` has waited `waited` nanoseconds for its request. `timeout` is the mount's option. */
bool may_give_up(bool is_read_only, int pid, int64_t waited, int64_t timeout);
