/* `xcachectl recover`: copies unflushed data out of a cache. */
#pragma once

#include "base/clock.h"
#include "cache/common/observer.h"
#include "cache/common/types.h"

struct rescued {
    uint64_t size;
    uint64_t missing_bytes; /* neither cached nor to be had from the backing */
    uint64_t damaged_bytes;
    uint32_t mode, uid, gid;
    struct instant mtime;
};

/* Takes files one after another, each in pieces with holes between. An error ends the work. */
struct recipient {
    int (*begin)(void *argument, const char *path);
    int (*take)(void *argument, uint64_t offset, const uint8_t *data, size_t length);
    int (*end)(void *argument, const struct rescued *file);
    void *argument;
};

/* Reads out those of core_dirty_files() that still have unflushed data. */
int core_recover(struct core *core, GArray *ids, const struct recipient *recipient,
                 const struct observer *observer, struct problem *problem);
/* The same for all backings of a cache that was opened read-only. Touches none of them. */
int cache_recover(struct cache *cache, const struct recipient *recipient,
                  const struct observer *observer, struct problem *problem);
