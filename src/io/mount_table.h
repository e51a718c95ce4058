/* What the kernel's list of mounts tells. Nothing here touches a filesystem, so nothing hangs. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct mounted {
    int id, parent_id;
    char *target, *source, *type, *options;
    char *root; /* the folder of the filesystem that shows at `target` */
    uint64_t device;
    uid_t owner; /* of a FUSE mount */
    bool is_ours, is_fuse;
    bool is_remote; /* on the network or on FUSE, so that it may hang */
};

/* The value of one of the filesystem's own options: "" for a flag, NULL if absent. g_free it. */
char *mount_option(const struct mounted *mount, const char *name);

/* Of struct mounted, oldest first. g_ptr_array_unref it. */
GPtrArray *mounts_read(void);
/* The mount that an absolute path without symlinks leads into, or NULL. */
const struct mounted *mounts_find(const GPtrArray *mounts, const char *path);
/* Where an open file is now, as an absolute path without symlinks, or NULL. g_free it. */
char *path_of_descriptor(int fd);
/* The mount of an open file, or NULL if it is not in the list. */
const struct mounted *mounts_find_open(const GPtrArray *mounts, int fd);
const struct mounted *mounts_find_id(const GPtrArray *mounts, int id);
/* The mounts that lie inside the folder at `path` in the mount `id`, but not those on that folder
 * itself. g_ptr_array_unref it. */
GPtrArray *mounts_below(const GPtrArray *mounts, int id, const char *path);
/* Whether the xcachefs mount with this st_dev shows anywhere in this namespace. */
bool mounts_have(uint64_t device);
