/* A mount's daemon, as a command finds it and talks to it. */
#pragma once

#include "base/log.h"
#include "ctl/client.h"
#include "io/mount_table.h"

/* Starts zeroed. */
struct connection {
    struct channel *channel;
    uint64_t device; /* 0 if it is unmounted, and only flushing */
    uid_t owner;
    char *path;         /* what was asked for, relative to the backing, or to a guest's folder */
    bool is_unresolved; /* not all symlinks in `path` could be followed, so it may lead anywhere */
    char *mountpoint;   /* NULL unless `path` was found in a mount */
};

/* Gives -EPERM for another user's, -ESRCH for a dead one, and -ETIME for one that is silent. */
int connection_open_mount(struct connection *connection, const struct mounted *mount,
                          struct problem *problem);

enum path_flags {
    MAY_BE_MISSING = 1, /* the path */
    MAY_BE_GUEST = 2,   /* in another user's mount, whose channel takes one request on `path` */
};
/* `path` is anything in a mount, a former mountpoint, or the folder of a cache with one mount. */
int connection_open(struct connection *connection, const char *path, unsigned path_flags,
                    struct problem *problem);
void connection_close(struct connection *connection);

/* Call before unmounting, so that the end is not missed. */
void connection_expect_end(struct connection *connection);
/* Returns the result of the last flush, once the daemon has let go of the backing. Gives
 * -EINPROGRESS if the mount lives on elsewhere. */
int connection_await_end(struct connection *connection, struct problem *problem);
