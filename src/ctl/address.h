/*
 * The addresses of daemons: abstract Unix sockets named "xcachefs/KEY/RANDOM". They need no folder,
 * so no path can hang, be too long or be hidden by a mount, and they vanish with their daemon. Any
 * user can bind any abstract name, so the name has a random part, and each end checks the other's
 * uid.
 */
#pragma once

#include <glib.h>
#include <stdint.h>
#include <sys/types.h>

struct key {
    char text[48];
};

/* The key of a cache folder, from its st_dev and st_ino. */
struct key key_of_cache(uint64_t device, uint64_t inode);
/* The key of a mount, from the path at which it was mounted. The daemon listens there from before
 * the mount until after the last flush. */
struct key key_of_mountpoint(const char *path);
/* The key of a mount, from its st_dev, which stays the same wherever it is bound or moved to. */
struct key key_of_device(uint64_t device);

/* These two return a socket or a negative errno. */
int address_listen(struct key key);
/* Gives -EPERM unless the listener is `owner`, root or this user. */
int address_connect(const char *name, uid_t owner);
/* Waits for a client. Gives -EPERM, having hung up, unless it is root or this user. */
int address_accept(int listener, uid_t *user);

/* The socket names that are listening for `key`, whoever owns them. g_ptr_array_unref it. */
GPtrArray *address_find(struct key key);
