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

struct backing *backing_ref(struct backing *backing);
void backing_unref(struct backing *backing);
