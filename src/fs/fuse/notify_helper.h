/*
 * A small process that writes a mount's invalidations to the kernel. Such a write can wait, past
 * any signal, for a lock that a request holds. In the daemon that would be for ever after a kill:
 * the writing thread keeps the connection open, and nobody is left to answer the request. The
 * courier outlives the daemon, and fails requests until its own writes have returned.
 */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

/* The daemon's program is the courier if it is run under this name. */
#define COURIER_NAME "fuse-courier"
enum { NOTIFY_HELPER_THREADS = 8 };

/* What the kernel is to forget of an inode. */
struct notice {
    uint64_t inode;
    uint64_t offset, length; /* of its pages; a length of 0 reaches to the end */
    char name[NAME_MAX + 1]; /* unless "", this name in it instead */
};

int courier_main(void);

struct notify_helper;

/* For the FUSE connection `device`. NULL if it cannot be started. */
struct notify_helper *notify_helper_start(int device);
/* Returns when the notice has arrived: 0, the kernel's errno, or -EPIPE if the courier has ended.
 */
int notify_helper_deliver(struct notify_helper *helper, const struct notice *notice);
/* Once no request is served any more. Calls under way return. */
void notify_helper_dismiss(struct notify_helper *helper);
/* Waits for the process to end. */
void notify_helper_free(struct notify_helper *helper);
