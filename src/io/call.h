/*
 * What the parts of the real backing share.
 *
 * Each operation describes itself as a `struct call`, and names a function that makes its system
 * calls. call_make() resolves the paths, takes on the caller's ids and runs that function: on the
 * spot, or with `offline` as a copy on another thread, so that it can be given up on (guard.c).
 */
#pragma once

#include "io/backing.h"
#include "io/resolve.h"
#include "io/survey.h"
#include "io/syscall.h"

struct backing {
    _Atomic unsigned users; /* the owner, each file, and each call on another thread */
    char *path;
    const struct core_settings *settings;
    void (*on_lost)(void *argument);
    void *argument;
    _Atomic bool freed; /* `settings` may be gone */
    struct survey *survey;

    pthread_mutex_t lock; /* guards all below; the atomic ones may be read without it */
    _Atomic bool reachable, is_fuse;
    _Atomic int absence; /* what calls give while it is unreachable, without `offline` */
    _Atomic unsigned incarnation;
    _Atomic unsigned recoveries; /* how often it became reachable */
    struct backing_file *root;   /* NULL until it was first found */
    int mount_id;                /* of the root */
    char *identity;

    pthread_cond_t settled; /* one of the next two has shrunk */
    unsigned stray_changes; /* changing calls that were given up on and have not ended */
    GSList *lanes;          /* those of the calls that are under way */
    bool pinging;
    int64_t last_pong;
};

struct backing_file {
    _Atomic unsigned users;
    struct backing *backing;
    unsigned incarnation;
    int fd;
};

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

/* backing.c */
int64_t call_make(struct backing *backing, struct call *call);
/* Resolves and runs a call on this thread. */
int64_t call_execute(struct call *call);
struct backing *backing_ref(struct backing *backing);
void backing_unref(struct backing *backing);
/* Takes over `fd`. */
struct backing_file *backing_file_new(struct backing *backing, int fd, unsigned incarnation);
/* As backing_file_unref(), for threads that may block. */
void backing_file_unref_here(struct backing_file *file);

/* learning.c */
void learn_from_stat(struct backing *backing, struct place place, const struct statx *status,
                     bool from_server);
/* Adds what it can tell by `deadline` to `found`. */
void learn_case_of_root(struct backing_file *root, struct root_survey *found, int64_t deadline);

/* guard.c. These two give -ETIMEDOUT after giving up on the call. */
int64_t guard_until_silent(struct backing *backing, const struct call *call);
int64_t guard_until(struct backing *backing, const struct call *call, int64_t deadline);
/* Waits for the changing calls that were given up on. False if some remain. */
bool guard_await_strays(struct backing *backing, int64_t deadline);
/* Closes on another thread, and waits only a moment, if at all. */
void guard_close(struct backing *backing, int fd);
/* For a long call to say that the backing has answered. False if it should stop. */
bool guard_note_progress(struct call *call);
