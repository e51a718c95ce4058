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
int control_status(const struct control_request *request, struct file_status *status);
void file_status_clear(struct file_status *status);

/* These go on past a file that fails, and tell the observer of it. */
int control_warm(const struct control_request *request);
int control_pin(const struct control_request *request);
int control_unpin(const struct control_request *request);
/* Leaves what is dirty or pinned. */
int control_evict(const struct control_request *request);
/* With a NULL class, the rules of the class file count again. */
int control_classify(const struct control_request *request, const char *class_name);

/*
 * Settles the files that cannot be written back: those in conflict, by writing our version over
 * theirs or by dropping it; and, unless `ours`, those with damaged sectors, by giving these up.
 */
int control_resolve(const struct control_request *request, bool ours);
