/*
 * One operation on the backing.
 *
 * Each operation describes itself as a `struct call`, and names a function that makes its system
 * calls. call_make() resolves the paths, takes on the caller's ids and runs that function: on the
 * spot, or with `offline` as a copy on another thread, so that it can be given up on (guard.c).
 */
#pragma once

#include "io/backing_file.h"
#include "io/backing_state.h"
#include "io/resolve.h"
#include "io/syscall.h"

struct call {
    int64_t (*run)(struct call *call);
    bool changes;    /* the backing */
    bool returns_fd; /* to be closed if nobody waits for it any more */
    int lane;        /* unless 0, the call waits for an earlier one of that lane to end */

    struct place place;     /* neither a path nor a file if the call is about none */
    const char *other_path; /* of a link or a rename */
    const char *text;
    const void *input;
    size_t input_size;
    void *output;
    size_t output_size;
    bool fills_output; /* all of it; or else as many bytes as the result says */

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
