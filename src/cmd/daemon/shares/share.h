/* One backing at one mountpoint, from its mount to the end of its last flush. */
#pragma once

#include "cmd/daemon/setup/arguments.h"
#include "cmd/daemon/shares/daemon.h"
#include "cmd/daemon/shares/flush_result.h"
#include "ctl/recorder.h"
#include "fs/mount.h"

/* In the order that a share goes through them. */
enum phase {
    PHASE_OPENING,  /* its core */
    PHASE_MOUNTING, /* the kernel may list the mount already */
    PHASE_SERVING,  /* the only phase in which `mount` can be entered */
    PHASE_FLUSHING, /* unmounted; the last phase in which `core` can be entered */
    PHASE_CLOSING,  /* its core, and the cache too if this was the last share */
    PHASE_GONE,     /* `last_flush` is final */
};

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
    _Atomic bool unmounting; /* which does not wait for a `warm` to finish */

    /* Under the daemon's lock. */
    enum phase phase;
    uint64_t device;
    char *class_file; /* or NULL */
    unsigned references, users[PART_COUNT];
    bool ending;    /* the kernel has let go, or a client asked */
    bool giving_up; /* a client asked twice */
    uint64_t flushed_bytes, flush_total;
};

/* With one reference. The caller adds it to the daemon's list, and then starts it. */
struct share *share_new(struct daemon *daemon, const struct mount_args *args);
/* Drops a reference to the share in `argument`. */
void share_release(void *argument);

/* Keeps a part open until share_leave(), or fails because it is closed or closing. */
int share_enter(struct share *share, enum part part, struct problem *problem);
void share_leave(struct share *share, enum part part);
