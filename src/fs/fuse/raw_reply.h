/* Writes a reply straight to /dev/fuse, for the requests that we answer without libfuse. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* `unique` is the request's id, and `error` is 0 or a negative errno. */
void raw_reply(int fd, uint64_t unique, int error, const void *data, size_t length);
