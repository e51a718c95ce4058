/* The kernel's pages of an open file. */
#pragma once

#include <stdint.h>

/* 0 where the kernel does not say, as before Linux 6.5. Asks nothing of the filesystem. */
uint64_t pages_count_clean(int fd);
/* Drops the clean ones. The kernel skips a page that is held, as while it compacts memory, so this
 * tries again for `timeout` nanoseconds. Returns -errno if it is refused; a page left is no error.
 */
int pages_drop(int fd, int64_t timeout);
