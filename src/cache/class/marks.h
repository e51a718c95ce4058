/*
 * Marks are the pins and classes that xcachectl sets. A mark is on a path, so it also covers files
 * that appear there later. Each mark is a note in the cache, with a copy in `classing.marks`.
 */
#pragma once

#include "cache/common/state.h"

enum mark { MARK_PIN, MARK_CLASS, MARK_KINDS };
/* The values of a MARK_PIN. The value of a MARK_CLASS is the name of a class. */
#define PINNED "yes"
#define UNPINNED "no"

void marks_load(struct core *core);
/* Under the classing lock: the value of the nearest mark at or above `path`, or NULL. `*length`
 * gets the length of that mark's path. */
const char *mark_over(struct core *core, enum mark kind, const char *path, size_t *length);
/* Sets a mark, or removes it with a NULL `value`, and commits. With `whole_tree`, also removes the
 * marks below `path`. */
int mark_set(struct core *core, enum mark kind, const char *path, const char *value,
             bool whole_tree);
/* Updates the marks at and below `from` after a rename, or with a NULL `to` after a removal. */
void marks_follow(struct core *core, const char *from, const char *to, bool is_directory);
