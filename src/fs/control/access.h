/*
 * A user who steers a mount that is not theirs. The kernel never sees the names that a verb walks
 * over, so modes and ACLs are checked here, the way it would. A NULL guest is the mount's owner or
 * root, who may do anything.
 */
#pragma once

#include <unistd.h>

#include "cache/common/types.h"

struct node;

struct guest {
    uint32_t uid, gid;
    GArray *groups;     /* of gid_t */
    uint64_t folder_id; /* which they have open, so their way to it is not in question */

    /* Between guest_enter() and guest_leave(). */
    struct node *folder;
    char *folder_path;
    struct caller *caller;
};

void guest_free(struct guest *guest);

/* Makes this thread act for the guest. Turns a `path` that starts at their folder into one that
 * starts at the root. guest_leave() follows in any case. */
int guest_enter(struct guest *guest, struct core *core, char **path, struct problem *problem);
void guest_leave(struct guest *guest);

/* `rights` as for access(). False too if that cannot be found out. */
bool guest_may(const struct guest *guest, struct node *node, int rights);
/* Of a folder: list it, and enter it. */
bool guest_may_read(const struct guest *guest, struct node *node);
/* By writing it, or as its owner. Of a folder: whatever name is in it. */
bool guest_may_change(const struct guest *guest, struct node *node);
