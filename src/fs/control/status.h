/* What xcachectl does to files and trees. What is closed to a guest is passed by in silence. */
#pragma once

#include "fs/control/request.h"

/* Of a file, or of all that the cache knows below a folder. */
struct file_status {
    uint64_t files, size, cached_bytes, dirty_bytes, conflicts;
    bool pinned;
    char *class_name;
    char *rule; /* why it is in that class, in one line */
};
int steer_status(const struct errand *errand, struct file_status *status);
void file_status_clear(struct file_status *status);

/* These go on past a file that fails, and tell the observer of it. */
int steer_warm(const struct errand *errand);
int steer_pin(const struct errand *errand);
int steer_unpin(const struct errand *errand);
/* Leaves what is dirty or pinned. */
int steer_evict(const struct errand *errand);
/* With a NULL class, the rules of the class file count again. */
int steer_classify(const struct errand *errand, const char *class_name);

/*
 * Settles the files that cannot be written back: those in conflict, by writing our version over
 * theirs or by dropping it; and, unless `ours`, those with damaged sectors, by giving these up.
 */
int steer_resolve(const struct errand *errand, bool ours);
