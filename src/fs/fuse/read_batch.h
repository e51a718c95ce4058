/*
 * A read batch serves a run of small hits on one thread, which takes the requests from the kernel,
 * submits their SSD reads together, and replies as each completes. That saves each request two
 * thread wake-ups and a system call. receive.h decides when to run a batch.
 */
#pragma once

#include <glib.h>
#include <linux/fuse.h>
#include <stdbool.h>

struct mount;
struct read_batch;

/* Whether the request is a small read. It may still turn out to be a miss. */
bool read_batch_could_serve(const struct fuse_in_header *request);

/* Requests that the batch takes but cannot answer are added to `left_over`; g_free each. Returns
 * NULL where io_uring is not allowed. */
struct read_batch *read_batch_new(struct mount *mount, GQueue *left_over);
void read_batch_free(struct read_batch *batch);

/* Serves reads until they pause, or until a request comes that the batch cannot take. In that case
 * it returns true, with that request in `request`. No other thread may read from the kernel
 * meanwhile. */
bool read_batch_run(struct read_batch *batch, struct fuse_in_header *request, size_t room);
