/* A cache that no daemon has, locked and opened by xcachectl itself. */
#pragma once

#include "cache/cache.h"
#include "cmd/common/cache_folder.h"

struct unmounted_cache {
    char *path; /* canonical */
    struct cache_folder folder;
    struct cache *cache;

    struct observer observer; /* writes to stderr */
    const char *label;        /* of the progress line */
    int64_t shown_at;         /* of that, or 0 */
};

/* Read-only. Call unmounted_cache_close() whatever this returns. */
int unmounted_cache_open(struct unmounted_cache *unmounted, const char *path, const char *label,
                         struct problem *problem);
/* Opens it again for writing, which only its owner may. */
int unmounted_cache_make_writable(struct unmounted_cache *unmounted, struct problem *problem);
void unmounted_cache_close(struct unmounted_cache *unmounted);
