/* Opens and closes a core, which is one backing directory of a cache, and starts and stops its
 * parts. */
#pragma once

#include "cache/common/counters.h"
#include "cache/common/tap.h"
#include "cache/common/types.h"

/* Connects to the backing at the absolute `path`, and recovers what the cache holds of it. With
 * `adopt`, whatever filesystem is there is accepted as the one that was cached. -EBUSY if the core
 * is open already. */
int core_open(struct cache *cache, const char *path, const struct core_settings *settings,
              bool adopt, struct core **core, struct problem *problem);
/* Call after the core's mount has ended. Dirty data that was not flushed stays in the cache. */
void core_close(struct core *core);
/* For a cache that is not mounted: opens a core that has its dirty files, and no backing. */
struct core *core_open_without_backing(struct cache *cache, uint64_t id);
/* Starts the core's threads, if cache_start() has been called. */
int core_start(struct core *core);
/* Applies a change of the settings `coherence` or `ttl`. */
void core_follow_coherence(struct core *core);

const char *core_path(const struct core *core);
/* The text that identifies the core's backing, or NULL if that was never reached. g_free it. */
char *core_identity(const struct core *core);
struct core_settings *core_settings(struct core *core);
const struct counters *core_counters(const struct core *core, uint8_t partition);
/* Sets the listener for the core's reads and writes. Call before mounting; `tap` has to outlive the
 * mount. */
void core_set_tap(struct core *core, const struct tap *tap);
/* The path of the file with this node id, or NULL if it has none any more. g_free it. */
char *core_path_of_file(struct core *core, uint64_t file);

struct core_usage {
    uint64_t dirty, dirty_files, conflicts, failing_files;
    int64_t oldest_dirty_age; /* nanoseconds */
    bool reachable;
    struct traits traits;
};

void core_get_usage(struct core *core, struct core_usage *usage);
