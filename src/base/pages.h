/* Counts and drops an open file's pages in the kernel's page cache. */
#pragma once

#include <stdint.h>

/* Returns 0 if the kernel cannot tell, as before Linux 6.5. Makes no call into the filesystem. */
uint64_t pages_count_clean(int fd);
/*
 * Drops the file's clean pages. The kernel skips a page that is in use, as during memory
 * compaction, so this retries for `timeout` nanoseconds. Returns -errno if the kernel refuses;
 * pages that remain are no error.
 */
int pages_drop(int fd, int64_t timeout);
