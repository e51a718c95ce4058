/* What a verb of xcachectl is to act on, and how much of that is open to the user who asks. */
#pragma once

#include "cache/common/observer.h"
#include "cache/common/types.h"
#include "fs/control/access.h"

struct control_request {
    struct core *core;
    const char *path;          /* relative to the mount; "" is all of it */
    const struct guest *guest; /* NULL for the mount's owner and root */
    const struct observer *observer;
    struct problem *problem;
};

/* Where a walk to the errand's path starts, and the names from there on. g_strfreev them. */
char **request_start(const struct control_request *request, struct node **folder);

/* Finds a node that the user may read. A walk below it has to check what it meets. */
int request_find(const struct control_request *request, struct node **node);
/* Finds one that the user may change, with all that is below it. */
int request_find_to_change(const struct control_request *request, struct node **node);

enum purpose { TO_FLUSH, TO_COPY, TO_SETTLE };
/* The ids of the dirty files at or below the path that are open to the user for a purpose. Fails
 * only if there are none, and the path itself is closed to them. g_array_unref it in any case. */
int request_dirty_files(const struct control_request *request, enum purpose purpose, GArray **ids);
