/* Tells the kernel, through a listener in src/fs, that what it has cached is out of date. */
#pragma once

#include <stdint.h>

struct core;

/* What has changed behind the kernel's back: of a node, or of a name in that directory.
 * INVALIDATE_ATTRIBUTES also voids answers on their way to it. Of the changes that it asks for,
 * only writes and setattr do that, so after the others a slow `stat` would bring the old state
 * back. */
enum invalidation { INVALIDATE_ATTRIBUTES, INVALIDATE_CONTENTS, INVALIDATE_NAME };

struct listener {
    void (*hear)(void *argument, enum invalidation what, uint64_t id,
                 const char *name); /* never waits */
    void *argument;
};

void core_listen(struct core *core, const struct listener *listener);
void invalidate_kernel(struct core *core, enum invalidation what, uint64_t id, const char *name);
