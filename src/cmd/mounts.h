/* The system's table of mounts. Reading it touches none of them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/log.h"

struct mounted {
    int id;
    char *target, *source, *type;
    char *root; /* the folder of the filesystem that shows at `target` */
    uint64_t device;
    uid_t owner; /* of a FUSE mount */
    bool is_ours, is_fuse;
    bool is_remote; /* on the network or on FUSE, so that it may hang */
};

/* Of struct mounted, oldest first. g_ptr_array_unref it. */
GPtrArray *mounts_read(void);
/* The mount that holds a canonical path, or NULL. */
const struct mounted *mounts_find(const GPtrArray *mounts, const char *path);
/* Whether the xcachefs mount with this st_dev shows anywhere in this namespace. */
bool mounts_have(uint64_t device);

/* `flags` as for umount2(). A plain user goes through fusermount3. */
int mounts_unmount(const char *target, int flags, struct problem *problem);

/*
 * umount(8) takes a shortcut on which any FUSE mount has the type "fuse", and so misses our helper,
 * unless the mountpoint has an entry in libmount's own table. These add and remove one, for root.
 */
void mounts_announce(const char *target);
void mounts_withdraw(const char *target);
