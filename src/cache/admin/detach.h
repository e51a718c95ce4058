/*
 * Detaching lets the mounts go on without the SSD. The map stays in memory, and writes invalidate
 * its lines as usual, so one checkpoint at the attach brings the cache back warm. Until then, the
 * cache on the drive looks like one that has crashed with nothing dirty. The name table leaves the
 * drive first and returns last, because its new stamps would vouch for stale lines in the drive's
 * map.
 */
#pragma once

#include "cache/common/observer.h"
#include "cache/common/types.h"

/* Flushes all cores and closes the cache's files. The mounts go on, straight to their backings. */
int cache_detach(struct cache *cache, const struct observer *observer, struct problem *problem);
/* Resumes caching, with the lines that are still current. Also undoes a detach for SSD errors. */
int cache_attach(struct cache *cache, struct problem *problem);
