/* Getting data out of a cache, checking it, and going on without it. */
#pragma once

#include "base/clock.h"
#include "cache/cache.h"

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

/* Reads all of a cache that was opened read-only. -EIO if anything is damaged. */
int cache_verify(struct cache *cache, const struct observer *observer, struct problem *problem);

/* Drops all that the cache has of the backing at the absolute `path`, which is not mounted. With
 * unflushed data, only by `force`. */
int cache_forget(struct cache *cache, const char *path, bool force, struct problem *problem);

/* A cache that starts detached, and does not touch `folder` until it is attached. */
struct cache *cache_open_detached(const char *folder, const struct geometry *geometry);
/* Flushes all cores and closes the cache's files. The mounts go on, straight to their backings. */
int cache_detach(struct cache *cache, const struct observer *observer, struct problem *problem);
/* Takes the cache back, with all that is still current; also after its drive's errors. */
int cache_attach(struct cache *cache, struct problem *problem);
