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
/* Between those two, for a caller with `stands_in`: adds the group of each folder along `path` that
 * gives its group more rights than others. Returns whether any was added. */
bool caller_join_groups_along(struct caller *caller, int root, const char *path);
/* Whether the mode bits of a folder along `path` keep the caller out. Call it with the daemon's
 * ids. */
bool caller_is_shut_out_by_mode(struct caller *caller, int root, const char *path);

/* Brackets the creation of one file, so that the caller's umask applies and not the daemon's. */
struct creation {
    mode_t mode; /* the mode to create the file with */
    bool swapped_umask;
    mode_t former_umask;
    mode_t owed_bits; /* permissions to restore if the daemon's umask has removed them */
};

struct creation creation_begin(const struct caller *caller, const struct target *where,
                               mode_t mode);
/* `made` is the new file, or NULL if none was made. */
void creation_end(const struct creation *creation, const struct target *made);
