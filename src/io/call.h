/*
 * One operation on the backing.
 *
 * Each operation describes itself as a `struct call`, and names a function that makes its system
 * calls. call_make() has that function run with the caller's ids and the paths resolved
 * (execute.h). With `offline`, a copy of the call runs on another thread, so that we can give up
 * waiting for it (guard.h).
 */
#pragma once

#include "io/backing_file.h"
#include "io/backing_state.h"
#include "io/resolve.h"
#include "io/syscall.h"

struct call {
    int64_t (*run)(struct call *call);
    bool changes;    /* the call may change the backing */
    bool returns_fd; /* the result is a descriptor, to be closed if the call was given up on */
    int lane;        /* unless 0: guard_until() runs only one call with this number at a time */

    struct place place;     /* neither a path nor a file if the call is about none */
    const char *other_path; /* of a link or a rename */
    const char *text;
    const void *input;
    size_t input_size;
    void *output;
    size_t output_size;
    bool fills_output; /* `run` fills all of `output`; otherwise its result is the length */

    int flags;
    mode_t mode;
    uint64_t offset, length;
    dev_t rdev;
    uid_t uid;
    gid_t gid;

    /* Filled in on the way to `run`. */
    struct backing_file *root;
    struct caller *caller;
    struct target target, other;
    struct job *job; /* NULL on the caller's own thread */
};

/* Returns the result of `run`, or a negative errno. Marks the backing unreachable if the result
 * shows that. */
int64_t call_make(struct backing *backing, struct call *call);
