/*
 * Permission checks for a guest: a user who runs xcachectl on a mount that is not theirs. The
 * kernel never sees the names that a verb walks over, so modes and ACLs are checked here, by the
 * kernel's rules. A NULL guest stands for the mount's owner or root, who may do anything.
 */
#pragma once

#include <unistd.h>

#include "cache/common/types.h"

struct node;

struct guest {
    uint32_t uid, gid;
    GArray *groups;     /* of gid_t */
    uint64_t folder_id; /* the folder that they have open; the path to it needs no check */

    /* Valid between guest_enter() and guest_leave(). */
    struct node *folder;
    char *folder_path;
    struct caller *caller;
};

void guest_free(struct guest *guest);

/* Makes this thread use the guest's ids on the backing, and replaces `path`, which is relative to
 * the guest's folder, by one relative to the mount. Call guest_leave() even if this fails. */
int guest_enter(struct guest *guest, struct core *core, char **path, struct problem *problem);
void guest_leave(struct guest *guest);

/* `rights` are as for access(). Also false if the attributes or the ACL cannot be fetched. */
bool guest_may(const struct guest *guest, struct node *node, int rights);
/* A folder needs the rights to list and to enter it. */
bool guest_may_read(const struct guest *guest, struct node *node);
/* Whether the guest owns the node or may write it. In someone else's folder they must be able to
 * replace any name, so a sticky folder does not count. */
bool guest_may_change(const struct guest *guest, struct node *node);
