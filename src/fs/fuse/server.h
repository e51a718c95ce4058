/* The state of a mount, which the files in fs/fuse share. To all others it is opaque. */
#pragma once

#include <fuse_lowlevel.h>

#include "cache/common/state.h"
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
    int fd; /* our copy of the /dev/fuse descriptor; libfuse closes its own when it unmounts */
    uint64_t device;
    uint32_t kernel_flags; /* what the kernel offered at INIT */
    bool init_answered;
    _Atomic bool backing_lacks_flags; /* it has answered FS_IOC_GETFLAGS with ENOTTY */

    pthread_mutex_t lock; /* guards the rest */
    GQueue handles;
    GHashTable *open_inodes; /* struct open_inode, by node */
    struct {
        pid_t pid;
        int64_t at;
    } retries[RETRY_SLOTS]; /* threads whose open got ESTALE, which the kernel will retry */
};

static inline struct mount *mount_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}
