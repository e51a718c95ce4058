/* Moves lines to the classes that their files are in now. */
#pragma once

#include "cache/common/types.h"

/* Takes a reference, and moves cached lines to their new classes. `fingerprint` is the same for the
 * same rules, and 0 for none, so that a remount need not look at every file. Classes of one name
 * share their partition, also between cores. */
void core_set_classes(struct core *core, struct classes *classes, uint64_t fingerprint);
/* After a change of rules or marks, or a rename: moves the lines at and below
 * `top`. Leaves a large tree to classing_catch_up(), unless it is to `finish`. */
void reclassify(struct node *top, bool finish);
void classing_catch_up(struct core *core);
/* Visits each file that has lines. */
void core_walk_cached(struct core *core,
                      void (*visit)(void *argument, const char *path, uint64_t cached_bytes),
                      void *argument);
