/* `xcachectl status`: how much of a file or tree is cached. Skips what a guest may not read. */
#pragma once

#include "cache/common/types.h"
#include "fs/control/access.h"
#include "fs/control/request.h"

/* Describes one file, or sums up the files that the cache knows below a folder. */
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
