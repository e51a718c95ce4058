/* The inside of `struct backing`, for the files of src/io. */
#pragma once

#include "io/backing.h"
#include "io/survey.h"

enum { NO_MOUNT = -1 };

struct backing {
    _Atomic unsigned users; /* the owner, each file, and each call on another thread */
    char *path;
    const struct core_settings *settings;
    void (*on_lost)(void *argument);
    void *argument;
    _Atomic bool freed; /* backing_free() was called, so `settings` may be gone */
    struct survey *survey;

    pthread_mutex_t lock; /* guards all below; the atomic ones may be read without it */
    _Atomic bool reachable, is_fuse;
    _Atomic int absence; /* the errno of calls while unreachable, without `offline` */
    _Atomic unsigned incarnation;
    _Atomic unsigned recoveries; /* how often the backing became reachable */
    struct backing_file *root;   /* NULL until the backing was first found */
    int mount_id;                /* of the root */
    char *identity;

    pthread_cond_t settled; /* broadcast when `stray_changes` or `lanes` may have shrunk */
    unsigned stray_changes; /* calls with `changes` that were given up on, and still run */
    GSList *lanes;          /* the `lane` of each call under way that has one */
    bool pinging;           /* a statfs() is under way, to see if the backing is alive */
    int64_t last_pong;      /* when the backing last answered such a ping */
};

struct backing *backing_ref(struct backing *backing);
void backing_unref(struct backing *backing);
