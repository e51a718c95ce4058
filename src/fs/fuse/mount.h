/* Mounts a core through FUSE, and unmounts it. One process may have several mounts. */
#pragma once

#include "cache/common/types.h"
#include "fs/control/access.h"
#include "fs/control/request.h"

struct mount;

/* Callbacks to the code that opened the mount. Both are called from the mount's threads. */
struct mount_host {
    /* Called once, when the kernel ends the mount. It must not call mount_close() itself. */
    void (*on_end)(void *argument);
    /* A guest's control request can be read from the socket `connection`. On success, the callback
     * owns both `guest` and `connection`. */
    int (*on_guest)(void *argument, struct guest *guest, int connection);
    void *argument;
};

/* Mounts, and returns once the mount answers. `options` are the comma-separated ones for the
 * kernel and libfuse, such as "ro,allow_other". */
int mount_open(struct core *core, const char *mountpoint, const char *options,
               const struct mount_host *host, struct mount **mount, struct problem *problem);
/* Detaches the mount if it is still there, and waits for the requests under way. */
void mount_close(struct mount *mount);

/* The mount's st_dev. */
uint64_t mount_device(const struct mount *mount);

/* Waits until the kernel has been told of the changes that xcachectl has made. */
void mount_await_kernel(struct mount *mount);

/* control_refresh(), and then mount_await_kernel(). */
int mount_refresh(struct mount *mount, const struct control_request *request);
