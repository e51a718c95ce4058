/* A share: one backing at one mountpoint, from its mount to the end of its last flush. This file
 * has its state and reference counts; share_lifecycle.c moves it through its phases. */
#pragma once

#include "cache/common/invalidate.h"
#include "cache/common/types.h"
#include "cmd/daemon/setup/arguments.h"
#include "cmd/daemon/shares/daemon.h"
#include "cmd/daemon/shares/flush_result.h"
#include "ctl/recorder.h"
#include "fs/fuse/mount.h"

/* In the order that a share goes through them. */
enum phase {
    PHASE_OPENING,  /* opening its core */
    PHASE_MOUNTING, /* the kernel may list the mount already */
    PHASE_SERVING,  /* the only phase in which `mount` can be entered */
    PHASE_FLUSHING, /* unmounted; the last phase in which `core` can be entered */
    PHASE_CLOSING,  /* closing its core, and the cache too after the last share */
    PHASE_GONE,     /* `last_flush` is final */
};

/* What share_enter() keeps open: the share's `core` or its `mount`. */
enum part { PART_CORE, PART_MOUNT, PART_COUNT };

struct share {
    struct daemon *daemon;
    char *backing, *mountpoint;
    bool cache_optional;
    struct core *core;
    struct recorder *recorder; /* lives as long as the core */
    struct mount *mount;
    struct listener *path_listener, *device_listener;
    struct flush_result last_flush;
    _Atomic bool unmounting; /* cancels verbs that use the mount, such as `warm` */

    /* Under the daemon's lock. */
    enum phase phase;
    uint64_t device;
    char *class_file; /* or NULL */
    unsigned references, users[PART_COUNT];
    bool ending;    /* the kernel has unmounted it, or a client sent "end" */
    bool giving_up; /* a client asked to abandon the last flush */
    uint64_t flushed_bytes, flush_total;
};

/* Returns a share with one reference. The caller adds it to the daemon's list, and then calls
 * share_start(). */
struct share *share_new(struct daemon *daemon, const struct mount_args *args);
/* Drops a reference to the share in `argument`. */
void share_release(void *argument);

/* Keeps `part` open until share_leave(). Fails with -ENODEV if it is closed or closing. */
int share_enter(struct share *share, enum part part, struct problem *problem);
void share_leave(struct share *share, enum part part);
