/* The cache's folder. Whoever holds the flock on it has the cache. */
#pragma once

#include <stdbool.h>

#include "base/log.h"
#include "ctl/address.h"

struct folder {
    const char *path;
    int fd;         /* -1 while it does not exist */
    struct key key; /* where its daemon listens */
    dev_t device;   /* of its drive */
    bool is_mountpoint;
    char *first_made;  /* the topmost folder that folder_make() created */
    unsigned old_mode; /* what folder_make_private() changed, or 0 */
    bool was_empty;    /* when it was locked */
};

/* Opens it if it exists, and refuses one that is another user's. */
int folder_open(struct folder *folder, const char *path, struct problem *problem);
/* Creates it with its parents, and opens it. */
int folder_make(struct folder *folder, struct problem *problem);
/* -EWOULDBLOCK if another process has it. */
int folder_lock(struct folder *folder, struct problem *problem);

/* For a folder without a usable cache: refuses all but the remains of one. */
int folder_check_contents(const struct folder *folder, struct problem *problem);
int folder_make_private(struct folder *folder, struct problem *problem);
/* The free space of its filesystem, plus what it holds. */
int folder_room(const struct folder *folder, uint64_t *bytes, struct problem *problem);

/* Refuses to have copies written into the cache. Both paths are canonical. */
int folder_check_destination(const char *cache, const char *destination, struct problem *problem);

/* Unlocks and closes it, but remembers which drive it was on. */
void folder_release(struct folder *folder);
/* Goes on with the same path, opened and locked again as `other`, which is used up. */
void folder_take_over(struct folder *folder, struct folder *other);

/* After a mount that failed: takes back what was made, the files of a new cache included. */
void folder_restore(struct folder *folder);
/* Leaves the lock to a forked process that shares it, if there is one. */
void folder_close(struct folder *folder);
