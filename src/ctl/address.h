/*
 * Where daemons listen: abstract sockets named "xcachefs/KEY/RANDOM". They need no folder, so no
 * path can hang, be too long or be hidden by a mount, and they vanish with their daemon. Anybody
 * may take an abstract name, hence the random part, and both ends check who the other is.
 */
#pragma once

#include <glib.h>
#include <stdint.h>
#include <sys/types.h>

struct key {
    char text[48];
};

/* Of a cache folder, by its st_dev and st_ino. */
struct key key_of_cache(uint64_t device, uint64_t inode);
/* Of a mount by where it was made. This one is there before the mount, and outlasts it. */
struct key key_of_mountpoint(const char *path);
/* Of a mount by its st_dev, which holds wherever it is bound or moved to. */
struct key key_of_device(uint64_t device);

/* These two return a socket or a negative errno. */
int address_listen(struct key key);
/* Gives -EPERM unless the listener is `owner`, root or this user. */
int address_connect(const char *name, uid_t owner);
/* Waits for a client. Gives -EPERM, having hung up, unless it is root or this user. */
int address_accept(int listener, uid_t *user);

/* The names at which somebody listens for `key`. g_ptr_array_unref it. */
GPtrArray *address_find(struct key key);
