/* flock() and fcntl() locks. They hold among our own programs, and on the backing too. */
#pragma once

#include <fcntl.h>

#include "cache/node/node.h"

struct locks;

struct locks *locks_new(void);
/* After all handles have been released. */
void locks_free(struct locks *locks);

struct lock_request {
    struct node *node;
    const void *handle; /* through which it came */
    uint64_t owner;
    bool whole_file; /* of flock(), which has nothing to do with the other kind */
    struct flock range;
};

/* Does not wait: -EAGAIN. Unless the coherence is `exclusive`, taking a lock checks the file, and
 * giving one up writes it back first. */
int locks_set(struct locks *locks, const struct lock_request *request);
/* After -EAGAIN: waits until one of our programs gives up a lock on the file, or for `longest`.
 * -EDEADLK if they wait for each other in a circle. */
int locks_wait(struct locks *locks, const struct lock_request *request, int64_t longest);
/* Puts a lock that is in the way into `range`, or F_UNLCK. */
int locks_test(struct locks *locks, struct lock_request *request);
/* Whether a conflict may be with a lock whose file has been closed, which we hear of late. */
bool locks_may_linger(struct locks *locks, const struct lock_request *request);

/* At any close(): a process loses its fcntl() locks on the file. */
int locks_close(struct locks *locks, struct node *node, uint64_t owner);
/* At the last close of an open file: all that came through it go. */
void locks_release(struct locks *locks, struct node *node, const void *handle);
