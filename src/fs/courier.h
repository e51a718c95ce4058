/*
 * A small process that writes a mount's invalidations to the kernel. Such a write can wait, past
 * any signal, for a lock that a request holds. In the daemon that would be for ever after a kill:
 * the writing thread keeps the connection open, and nobody is left to answer the request. The
 * courier outlives the daemon, and fails requests until its own writes have returned.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The daemon's program is the courier if it is run under this name. */
#define COURIER_NAME "fuse-courier"
enum { COURIER_THREADS = 4 };

int courier_main(void);

struct courier;

/* For the FUSE connection `device`. NULL if it cannot be started. */
struct courier *courier_start(int device);
/* Has the kernel forget a name in `inode`, or with "" its contents. Returns when one more of the
 * notices under way has arrived; with false if the courier has ended. */
bool courier_deliver(struct courier *courier, uint64_t inode, const char *name);
/* Once no request is served any more. Calls under way return. */
void courier_dismiss(struct courier *courier);
/* Waits for the process to end. */
void courier_free(struct courier *courier);
