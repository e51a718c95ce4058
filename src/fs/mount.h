/* A core, served to the kernel through FUSE. One process may have several. */
#pragma once

#include "cache/cache.h"

struct mount;

/*
 * Mounts, and returns once the mount answers. `options` are the comma-separated ones for the
 * kernel and libfuse, such as "ro,allow_other". `on_end` is called once, from another thread, when
 * the kernel lets go of the mount; it must not call mount_close() itself.
 */
int mount_open(struct core *core, const char *mountpoint, const char *options,
               void (*on_end)(void *argument), void *argument, struct mount **mount,
               struct problem *problem);
/* Detaches the mount if it is still there, and waits for the requests under way. */
void mount_close(struct mount *mount);

/* The mount's st_dev. */
uint64_t mount_device(const struct mount *mount);

/* Waits until the kernel has heard of the changes that xcachectl has made. */
void mount_await_kernel(struct mount *mount);

/* Asks the backing again about everything at or below `path`, which is relative to the mount. */
int mount_refresh(struct mount *mount, const char *path, struct problem *problem);
