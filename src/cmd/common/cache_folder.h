/* The cache's folder. Whoever holds the flock on it has the cache. */
#pragma once

#include <stdbool.h>

#include "base/log.h"
#include "ctl/address.h"

struct cache_folder {
    const char *path;
    int fd;         /* -1 while it does not exist */
    struct key key; /* where its daemon listens */
    dev_t device;   /* of its drive */
    bool is_mountpoint;
    char *first_made;  /* the topmost folder that cache_folder_make() created */
    unsigned old_mode; /* what cache_folder_make_private() changed, or 0 */
    bool was_empty;    /* when it was locked */
};

/* Opens it if it exists, and refuses one that is another user's. */
int cache_folder_open(struct cache_folder *folder, const char *path, struct problem *problem);
/* Creates it with its parents, and opens it. */
int cache_folder_make(struct cache_folder *folder, struct problem *problem);
/* -EWOULDBLOCK if another process has it. */
int cache_folder_lock(struct cache_folder *folder, struct problem *problem);

/* For a folder without a usable cache: refuses all but the remains of one. */
int cache_folder_check_contents(const struct cache_folder *folder, struct problem *problem);
int cache_folder_make_private(struct cache_folder *folder, struct problem *problem);
/* The free space of its filesystem, plus what it holds. */
int cache_folder_capacity(const struct cache_folder *folder, uint64_t *bytes,
                          struct problem *problem);

/* Refuses to have copies written into the cache. Both paths are canonical. */
int cache_folder_check_destination(const char *cache, const char *destination,
                                   struct problem *problem);

/* Unlocks and closes it, but remembers which drive it was on. */
void cache_folder_release(struct cache_folder *folder);
/* Goes on with the same path, opened and locked again as `other`, which is used up. */
void cache_folder_take_over(struct cache_folder *folder, struct cache_folder *other);

/* After a mount that failed: takes back what was made, the files of a new cache included. */
void cache_folder_restore(struct cache_folder *folder);
/* Leaves the lock to a forked process that shares it, if there is one. */
void cache_folder_close(struct cache_folder *folder);
