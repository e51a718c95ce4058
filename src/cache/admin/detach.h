/*
 * Going on without the SSD. The map stays in memory and follows the writes that go around it, as
 * it does while the SSD has failed, so one checkpoint brings the cache back warm. Until then the
 * cache on the drive is one that has crashed with nothing dirty. The names leave the drive first
 * and come back last, since their new stamps would vouch for the old lines in its map.
 */
#pragma once

#include "cache/common/observer.h"
#include "cache/common/types.h"

/* Flushes all cores and closes the cache's files. The mounts go on, straight to their backings. */
int cache_detach(struct cache *cache, const struct observer *observer, struct problem *problem);
/* Takes the cache back, with all that is still current; also after its drive's errors. */
int cache_attach(struct cache *cache, struct problem *problem);
