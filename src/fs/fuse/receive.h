/*
 * Gives each worker thread its next request. Normally every idle thread blocks in read() on
 * /dev/fuse. After a streak of concurrent small reads the threads stop doing so, and the last one
 * to return from read() runs a read batch (read_batch.h) while the others wait.
 */
#pragma once

#include <linux/fuse.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct mount;
struct receiver;

struct receiver *receiver_new(struct mount *mount);
/* Allows no more batches, so that every thread ends up in read(), where it can be cancelled. */
void receiver_stop(struct receiver *receiver);
void receiver_free(struct receiver *receiver);

/* Returns false when the mount is gone. The only place where a thread can be cancelled. */
bool receiver_next(struct receiver *receiver, struct fuse_in_header *request, size_t room);
/* Call after processing each request from receiver_next(). */
void receiver_done(struct receiver *receiver, const struct fuse_in_header *request);
