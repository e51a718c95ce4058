/* Getting data out of a cache, checking it, and going on without it. */
#pragma once

#include "cache/cache.h"

/*
 * Copies each file with unflushed data at or below `path` to `folder`/<its path>, or beside that
 * under a numbered name if it exists. Parts that are neither cached nor to be had from the backing
 * are left as holes, of which the observer hears through `remark`.
 */
int core_recover(struct core *core, const char *path, const char *folder,
                 const struct observer *observer, struct problem *problem);
/* The same for all backings of a cache that was opened read-only. Touches none of them. */
int cache_recover(struct cache *cache, const char *folder, const struct observer *observer,
                  struct problem *problem);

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
