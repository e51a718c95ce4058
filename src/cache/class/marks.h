/* Marks are the pins and classes that xcachectl sets. They go by path, so they cover files that
 * come later. Each is a note in the cache, and is kept at hand in a table. */
#pragma once

#include "cache/common/state.h"

enum mark { MARK_PIN, MARK_CLASS, MARK_KINDS };
#define PINNED "yes"
#define UNPINNED "no"

void marks_load(struct core *core);
/* Under the classing lock: the nearest mark at or above `path`, and how long its own path is. */
const char *mark_over(struct core *core, enum mark kind, const char *path, size_t *length);
/* Durable on return. A NULL value removes. With `whole_tree`, the marks below go. */
int mark_set(struct core *core, enum mark kind, const char *path, const char *value,
             bool whole_tree);
/* Follows a rename, or with a NULL `to` a removal. */
void marks_follow(struct core *core, const char *from, const char *to, bool is_directory);
