/* What xcachectl does to files and trees. What is closed to a guest is passed by in silence. */
#pragma once

#include "cache/class/marks.h"
#include "cache/common/types.h"
#include "fs/control/access.h"
#include "fs/control/request.h"

/* Of a file, or of all that the cache knows below a folder. */
struct file_status {
    uint64_t files, size, cached_bytes, dirty_bytes, conflicts;
    bool pinned;
    char *class_name;
    char *rule; /* why it is in that class, in one line */
};
int control_status(const struct control_request *request, struct file_status *status);
/* The same for a node that has been found already. Leaves `conflicts` out. */
void control_get_status(struct node *node, const struct guest *guest, struct file_status *status);
void file_status_clear(struct file_status *status);

int control_unpin(const struct control_request *request);
/* Leaves what is dirty or pinned. */
int control_evict(const struct control_request *request);
/* With a NULL class, the rules of the class file count again. */
int control_classify(const struct control_request *request, const char *class_name);

/* Sets or removes a mark, and moves the lines that it concerns. */
int control_mark(struct node *node, enum mark kind, const char *value, struct problem *problem);
