/* A cache that no daemon has, locked and opened by xcachectl itself. */
#pragma once

#include "cache/common/observer.h"
#include "cache/common/types.h"
#include "cmd/common/cache_folder.h"

struct unmounted_cache {
    char *path; /* canonical */
    struct cache_folder folder;
    struct cache *cache;

    struct observer observer; /* writes to stderr */
    const char *label;        /* of the progress line */
    int64_t shown_at;         /* when the progress line was last shown, or 0 */
};

/* Locks the cache, and opens it read-only. Call unmounted_cache_close() even if this fails. */
int unmounted_cache_open(struct unmounted_cache *unmounted, const char *path, const char *label,
                         struct problem *problem);
/* Reopens the cache for writing, which only its owner may do. */
int unmounted_cache_make_writable(struct unmounted_cache *unmounted, struct problem *problem);
void unmounted_cache_close(struct unmounted_cache *unmounted);
