/* `xcachectl recover`: copies unflushed data out of a cache. */
#pragma once

#include "base/clock.h"
#include "cache/common/observer.h"
#include "cache/common/types.h"

/* What is known of a file once it has been copied out. */
struct rescued {
    uint64_t size;
    uint64_t missing_bytes; /* neither cached nor to be had from the backing */
    uint64_t damaged_bytes;
    uint32_t mode, uid, gid;
    struct instant mtime;
};

/* Receives files one after another: `begin`, `take` for each piece that is not a hole, then `end`.
 * An error stops the copying. */
struct recipient {
    int (*begin)(void *argument, const char *path);
    int (*take)(void *argument, uint64_t offset, const uint8_t *data, size_t length);
    int (*end)(void *argument, const struct rescued *file);
    void *argument;
};

/* Copies out the files in `ids`, from core_dirty_files(), that still have unflushed data. */
int core_recover(struct core *core, GArray *ids, const struct recipient *recipient,
                 const struct observer *observer, struct problem *problem);
/* The same for all cores of a cache that was opened read-only. Touches no backing. */
int cache_recover(struct cache *cache, const struct recipient *recipient,
                  const struct observer *observer, struct problem *problem);
