/* What xcachectl does to files and trees. Paths are relative to the mount; "" is all of it. */
#pragma once

#include "cache/cache.h"

/* Of a file, or of all that the cache knows below a folder. */
struct file_status {
    uint64_t files, size, cached_bytes, dirty_bytes, conflicts;
    bool pinned;
    char *class_name;
    char *rule; /* why it is in that class, in one line */
};
int steer_status(struct core *core, const char *path, struct file_status *status,
                 struct problem *problem);
void file_status_clear(struct file_status *status);

/* These go on past a file that fails, and tell the observer of it. */
int steer_warm(struct core *core, const char *path, const struct observer *observer,
               struct problem *problem);
int steer_pin(struct core *core, const char *path, const struct observer *observer,
              struct problem *problem);
int steer_unpin(struct core *core, const char *path, struct problem *problem);
/* Leaves what is dirty or pinned. */
int steer_evict(struct core *core, const char *path, struct problem *problem);
/* With a NULL class, the rules of the class file count again. */
int steer_classify(struct core *core, const char *path, const char *class_name,
                   struct problem *problem);

/*
 * Settles the files that cannot be written back: those in conflict, by writing our version over
 * theirs or by dropping it; and, unless `ours`, those with damaged sectors, by giving these up.
 */
int steer_resolve(struct core *core, const char *path, bool ours, const struct observer *observer,
                  struct problem *problem);
