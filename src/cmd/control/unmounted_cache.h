/* A cache that no daemon has, locked and opened by xcachectl itself. */
#pragma once

#include "cache/cache.h"
#include "cmd/common/cache_folder.h"

struct idle {
    char *path; /* canonical */
    struct folder folder;
    struct cache *cache;

    struct observer observer; /* writes to stderr */
    const char *label;        /* of the progress line */
    int64_t shown_at;         /* of that, or 0 */
};

/* Read-only. Call idle_close() whatever this returns. */
int idle_open(struct idle *idle, const char *path, const char *label, struct problem *problem);
/* Opens it again for writing, which only its owner may. */
int idle_make_writable(struct idle *idle, struct problem *problem);
void idle_close(struct idle *idle);
