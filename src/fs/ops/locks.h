/* flock() and fcntl() locks. They hold among the mount's programs, and on the backing too. */
#pragma once

#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>

struct locks;
struct node;

struct locks *locks_new(void);
/* Call after all handles have been released. */
void locks_free(struct locks *locks);

struct lock_request {
    struct node *node;
    const void *handle; /* the open file that the request came through */
    uint64_t owner;
    bool whole_file; /* a flock() lock; those are independent of fcntl() locks */
    struct flock range;
};

/* Returns -EAGAIN instead of waiting. Unless the coherence is `exclusive`, taking a lock
 * revalidates the file, and giving up a write lock first writes the file back. */
int locks_set(struct locks *locks, const struct lock_request *request);
/* Call after -EAGAIN. Waits until a program on this mount gives up a lock on the file, for at most
 * `longest` nanoseconds. Returns -EDEADLK if the programs wait for each other in a cycle. */
int locks_wait(struct locks *locks, const struct lock_request *request, int64_t longest);
/* F_GETLK: sets the request's `range` to a conflicting lock, or its type to F_UNLCK. */
int locks_test(struct locks *locks, struct lock_request *request);
/* Whether the conflicting lock may belong to a closed file whose RELEASE has not arrived yet. */
bool locks_may_linger(struct locks *locks, const struct lock_request *request);

/* Call at each close(): a process loses its fcntl() locks on the file. */
int locks_close(struct locks *locks, struct node *node, uint64_t owner);
/* Call at the last close of an open file. Drops the locks of each owner who last used `handle`. */
void locks_release(struct locks *locks, struct node *node, const void *handle);
