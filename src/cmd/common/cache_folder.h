/* Opens, creates, checks and locks a cache's folder. The process that holds the flock on the folder
 * owns the cache. */
#pragma once

#include <stdbool.h>

#include "base/log.h"
#include "ctl/address.h"

struct cache_folder {
    const char *path;
    int fd;         /* -1 while it does not exist */
    struct key key; /* the socket address of the cache's daemon */
    dev_t device;   /* of its drive */
    bool is_mountpoint;
    char *first_made;  /* the topmost folder that cache_folder_make() created */
    unsigned old_mode; /* the mode before cache_folder_make_private(), or 0 */
    bool was_empty;    /* the folder was empty when it was locked */
};

/* Opens the folder at `path` if it exists. Refuses a folder that belongs to another user. */
int cache_folder_open(struct cache_folder *folder, const char *path, struct problem *problem);
/* Creates the folder with its parents, and opens it. */
int cache_folder_make(struct cache_folder *folder, struct problem *problem);
/* Fails with -EWOULDBLOCK if another process holds the lock. */
int cache_folder_lock(struct cache_folder *folder, struct problem *problem);

/* For a folder without a usable cache: fails unless it is empty or holds only a cache's leftover
 * files. */
int cache_folder_check_contents(const struct cache_folder *folder, struct problem *problem);
int cache_folder_make_private(struct cache_folder *folder, struct problem *problem);
/* The bytes that a cache here could take: the filesystem's free space plus the folder's files. */
int cache_folder_capacity(const struct cache_folder *folder, uint64_t *bytes,
                          struct problem *problem);

/* Refuses a `destination` for recovered files that is inside the cache. Both paths are
 * canonical. */
int cache_folder_check_destination(const char *cache, const char *destination,
                                   struct problem *problem);

/* Unlocks and closes the folder, but remembers which drive it was on, for a later attach. */
void cache_folder_release(struct cache_folder *folder);
/* After cache_folder_release(): moves `other`, the same path opened and locked again, into
 * `folder`. */
void cache_folder_take_over(struct cache_folder *folder, struct cache_folder *other);

/* After a failed mount: removes the folders and cache files that the mount created, and restores
 * the folder's mode. */
void cache_folder_restore(struct cache_folder *folder);
/* Closes the folder without unlocking it, so that a forked daemon keeps the lock. */
void cache_folder_close(struct cache_folder *folder);
