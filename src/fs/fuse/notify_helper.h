/*
 * The notify helper is a small process that writes a mount's notices to the kernel. Such a write
 * can block, uninterruptibly, on a lock that a request holds. If the daemon did the write and were
 * killed, it would hang for ever: the blocked thread keeps the connection open, and no thread is
 * left to answer the request. The helper outlives the daemon, and fails all requests until its own
 * writes have returned.
 */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

/* The daemon's program acts as the helper if it is run under this name, which `ps` shows. */
#define NOTIFY_HELPER_NAME "fuse-courier"
enum { NOTIFY_HELPER_THREADS = 8 };

/* What the kernel is to forget of an inode. */
struct notice {
    uint64_t inode;
    uint64_t offset, length; /* of its pages; a length of 0 reaches to the end */
    char name[NAME_MAX + 1]; /* unless "", forget this name in the directory, and no pages */
};

/* The main() of the helper process. */
int notify_helper_main(void);

struct notify_helper;

/* Starts a helper for the /dev/fuse descriptor `device`. Returns NULL if that fails. */
struct notify_helper *notify_helper_start(int device);
/* Waits until the kernel has taken the notice. Returns 0, the kernel's negative errno, or -EPIPE if
 * the helper has ended. */
int notify_helper_deliver(struct notify_helper *helper, const struct notice *notice);
/* Tells the helper to exit, and makes the deliveries under way return. Call only when requests are
 * no longer served, since the helper then starts to fail them. */
void notify_helper_dismiss(struct notify_helper *helper);
/* Waits for the process to end. */
void notify_helper_free(struct notify_helper *helper);
