/* Lends a thread a caller's ids and umask, for the length of one call to the backing. */
#pragma once

#include "io/backing.h"
#include "io/resolve.h"

/* What backing_act_as() last set on this thread. */
struct caller *caller_of_thread(void);

/* Whether the ids must, and can, be changed for `caller`, who may be NULL. */
bool caller_is_foreign(const struct caller *caller);
/* For a foreign caller. caller_leave() must follow, even after a failure. */
int caller_enter(struct caller *caller);
void caller_leave(void);
/* Between those two, for a caller that stands in. Returns whether it gained a group. */
bool caller_join_groups_along(struct caller *caller, int root, const char *path);
/* As the daemon. Whether the mode of a folder along `path` keeps the caller from entering it. */
bool caller_is_shut_out_by_mode(struct caller *caller, int root, const char *path);

/* One file in the making, under the caller's umask in place of the daemon's. */
struct creation {
    mode_t mode; /* to make it with */
    bool swapped_umask;
    mode_t former_umask;
    mode_t owed_bits; /* permissions that the daemon's umask may take away */
};

struct creation creation_begin(const struct caller *caller, const struct target *where,
                               mode_t mode);
/* `made` is the new file, or NULL if none was made. */
void creation_end(const struct creation *creation, const struct target *made);
