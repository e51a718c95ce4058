/* Writes many files back on demand, for `xcachectl flush` and for an unmount. */
#pragma once

#include "cache/common/observer.h"
#include "cache/common/types.h"

/* Returns when the data that is dirty at or below `path` ("" for all) is synced on the backing.
 * Goes on past files that fail, and returns the first error. `observer` may be NULL. */
int core_flush(struct core *core, const char *path, const struct observer *observer);
/* core_flush() in two steps, for a caller that leaves some files out. The array holds 64-bit node
 * ids; g_array_unref it. */
GArray *core_dirty_files(struct core *core, const char *path);
int core_flush_files(struct core *core, GArray *ids, const struct observer *observer);
/* Under the meta lock: whether a flush of `path` is to write this file. */
bool entry_is_dirty_below(const struct node *node, const char *path);
/* Why writing the file back has failed with `error`, in words for the user. */
const char *flush_failure_cause(struct node *node, int error);
