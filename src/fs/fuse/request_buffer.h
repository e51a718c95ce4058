/* A thread's room for the request that it is working on. */
#pragma once

#include <linux/fuse.h>

#include "cache/engine/request.h"

#define INBOX_BYTES (MAX_REQUEST + SECTOR)

/* Placed so that a write's data is aligned for O_DIRECT. NULL if there is no memory. */
struct fuse_in_header *inbox_new(void);
void inbox_free(struct fuse_in_header *inbox);
