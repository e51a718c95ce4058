/* A control request is one verb of xcachectl on one path. These functions find the nodes that it
 * acts on, within the rights of the user who asks. */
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

/* Sets `folder` to where the lookup of the request's path starts: the root, or the guest's folder.
 * Returns the path's components from there on. g_strfreev them. */
char **request_start(const struct control_request *request, struct node **folder);

/* Finds the node at the path, if the user may read it. The nodes below it are not checked. */
int request_find(const struct control_request *request, struct node **node);
/* The same, if the user may also change that node and everything below it. */
int request_find_to_change(const struct control_request *request, struct node **node);

enum purpose { TO_FLUSH, TO_COPY, TO_SETTLE };
/* Lists the ids of the dirty files at or below the path that the user may access for `purpose`.
 * Fails only if there are none and the user may not access the path itself. g_array_unref `ids`
 * even then. */
int request_dirty_files(const struct control_request *request, enum purpose purpose, GArray **ids);
