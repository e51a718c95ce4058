/* Finds the daemon that serves a path or mount, and holds a control connection to it. */
#pragma once

#include "base/log.h"
#include "ctl/client.h"
#include "io/mount_table.h"

/* Starts zeroed. */
struct connection {
    struct channel *channel;
    uint64_t device; /* the mount's st_dev; 0 if it is unmounted and only flushing */
    uid_t owner;
    char *path;         /* relative to the backing, or for a guest to the folder that relays */
    bool is_unresolved; /* not all symlinks in `path` could be followed, so it may lead anywhere */
    char *mountpoint;   /* NULL unless `path` was found in a mount */
};

/* Connects to the daemon of `mount`. Fails with -EPERM if the daemon is another user's, -ESRCH if
 * it is dead, and -ETIME if it does not answer. */
int connection_open_mount(struct connection *connection, const struct mounted *mount,
                          struct problem *problem);

enum path_flags {
    MAY_BE_MISSING = 1, /* the path need not exist */
    /* may be in another user's mount; the channel then takes only one request */
    MAY_BE_GUEST = 2,
};
/* Connects to the daemon for `path`: anything in a mount, a former mountpoint, or the folder of a
 * cache with one mount. `path_flags` are of enum path_flags. */
int connection_open(struct connection *connection, const char *path, unsigned path_flags,
                    struct problem *problem);
void connection_close(struct connection *connection);

/* Asks the daemon to report the mount's end. Call it before unmounting, or the daemon may be gone
 * before it is asked. */
void connection_expect_end(struct connection *connection);
/* Waits until the daemon has closed the backing, and returns the result of its last flush. Returns
 * -EINPROGRESS if the filesystem is still mounted or in use elsewhere. */
int connection_await_end(struct connection *connection, struct problem *problem);
