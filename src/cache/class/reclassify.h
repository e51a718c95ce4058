/* Moves lines to the classes that their files are in now. */
#pragma once

#include "cache/common/types.h"

/* Gives the core these classes, taking a reference, and moves cached lines to their new classes.
 * `fingerprint` is a hash of the rules, or 0 for none, so that a remount with the same rules need
 * not look at every file. Classes with the same name share a partition, also between cores. */
void core_set_classes(struct core *core, struct classes *classes, uint64_t fingerprint);
/* After a change of rules or marks, or a rename: moves the lines of the files at and below `top`.
 * Unless `finish` is set, leaves most of a large tree to classing_catch_up(). */
void reclassify(struct node *top, bool finish);
/* Does the moves that were left for later. The cutoff thread calls it. */
void classing_catch_up(struct core *core);
/* Visits each file that has lines. */
void core_walk_cached(struct core *core,
                      void (*visit)(void *argument, const char *path, uint64_t cached_bytes),
                      void *argument);
