/*
 * A run of small hits, served by one thread that takes the requests, starts their reads together
 * and answers as they end. That spares each a thread's two wake-ups and its own call on the drive.
 */
#pragma once

#include <glib.h>
#include <linux/fuse.h>
#include <stdbool.h>

struct mount;
struct burst;

bool burst_could_serve(const struct fuse_in_header *request);

/* Requests that it has taken and cannot answer are added to `left_over`, each to be g_free()d.
 * NULL where io_uring is refused. */
struct burst *burst_new(struct mount *mount, GQueue *left_over);
void burst_free(struct burst *burst);

/* No other thread may read from the kernel meanwhile. Ends at a pause, or at a request of another
 * kind, in which case it returns true and leaves that one in `request`. */
bool burst_run(struct burst *burst, struct fuse_in_header *request, size_t room);
