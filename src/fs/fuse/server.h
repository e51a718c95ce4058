/* What the files that speak FUSE share. */
#pragma once

#include <fuse_lowlevel.h>

#include "cache/node/node.h"
#include "fs/fuse/handles.h"
#include "fs/fuse/mount.h"

enum { RETRY_SLOTS = 64 };

struct mount {
    struct core *core;
    struct mount_host host;
    struct fuse_session *fuse;
    struct session *session;
    struct notifier *notifier;
    struct locks *locks;
    struct ticker *listing_expiry;
    int fd; /* of the connection; libfuse closes its own when it unmounts */
    uint64_t device;
    uint32_t kernel_flags; /* what the kernel offered at INIT */
    bool greeted;
    _Atomic bool backing_lacks_flags;

    pthread_mutex_t lock; /* guards the rest */
    GQueue handles;
    GHashTable *open_inodes; /* by node */
    struct {
        pid_t pid;
        int64_t at;
    } retries[RETRY_SLOTS]; /* threads whose open was sent back for a new lookup */
};

static inline struct mount *mount_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}
