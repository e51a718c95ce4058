/* The buffer into which a thread reads a request from the kernel. */
#pragma once

#include <linux/fuse.h>

#include "cache/engine/request.h"

#define REQUEST_BUFFER_BYTES (MAX_REQUEST + SECTOR)

/* The buffer is placed so that a write's data is aligned for O_DIRECT. NULL if out of memory. */
struct fuse_in_header *request_buffer_new(void);
void request_buffer_free(struct fuse_in_header *buffer);
