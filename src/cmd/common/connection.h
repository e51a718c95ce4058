/* A mount's daemon, as a command finds it and talks to it. */
#pragma once

#include "base/log.h"
#include "ctl/client.h"
#include "io/mount_table.h"

/* Starts zeroed. */
struct remote {
    struct channel *channel;
    uint64_t device; /* 0 if it is unmounted, and only flushing */
    uid_t owner;
    char *path;       /* what was asked for, relative to the backing, or to a guest's folder */
    bool is_vague;    /* not all symlinks in `path` could be followed, so it may lead anywhere */
    char *mountpoint; /* NULL unless `path` was found in a mount */
};

/* Gives -EPERM for another user's, -ESRCH for a dead one, and -ETIME for one that is silent. */
int remote_open_mount(struct remote *remote, const struct mounted *mount, struct problem *problem);

enum leeway {
    MAY_BE_MISSING = 1, /* the path */
    MAY_BE_GUEST = 2,   /* in another user's mount, whose channel takes one request on `path` */
};
/* `path` is anything in a mount, a former mountpoint, or the folder of a cache with one mount. */
int remote_open(struct remote *remote, const char *path, unsigned leeway, struct problem *problem);
void remote_close(struct remote *remote);

/* Call before unmounting, so that the end is not missed. */
void remote_expect_end(struct remote *remote);
/* Returns the result of the last flush, once the daemon has let go of the backing. Gives
 * -EINPROGRESS if the mount lives on elsewhere. */
int remote_await_end(struct remote *remote, struct problem *problem);
