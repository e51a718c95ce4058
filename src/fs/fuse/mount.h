/* A core, served to the kernel through FUSE. One process may have several. */
#pragma once

#include "cache/common/types.h"
#include "fs/control/access.h"
#include "fs/control/request.h"

struct mount;

/* Whoever has mounted. Both are called from other threads. */
struct mount_host {
    /* Once, when the kernel lets go of the mount. It must not call mount_close() itself. */
    void (*on_end)(void *argument);
    /* A guest's request waits in the socket `connection`. Takes over both, unless it fails. */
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

/* Waits until the kernel has heard of the changes that xcachectl has made. */
void mount_await_kernel(struct mount *mount);

/* Asks the backing again about everything at or below the errand's path. */
int mount_refresh(struct mount *mount, const struct control_request *request);
