/* Tells the kernel, through a listener in src/fs, that what it has cached is out of date. */
#pragma once

#include <stdint.h>

struct core;

/* What the kernel has to drop: a node's attributes, its pages, or one name in that directory.
 * INVALIDATE_ATTRIBUTES also voids the replies that are still on their way to the kernel. The
 * kernel does that by itself only for its own writes and setattr, so after any other change a slow
 * `stat` would bring the old attributes back. */
enum invalidation { INVALIDATE_ATTRIBUTES, INVALIDATE_CONTENTS, INVALIDATE_NAME };

struct listener {
    /* Must not block. */
    void (*hear)(void *argument, enum invalidation what, uint64_t id, const char *name);
    void *argument;
};

/* Sets the core's listener, or removes it with NULL. */
void core_listen(struct core *core, const struct listener *listener);
/* `id` is a node's. `name` is only for INVALIDATE_NAME. */
void invalidate_kernel(struct core *core, enum invalidation what, uint64_t id, const char *name);
