/* Opens a cache by load, recovery or format, runs its journal thread, and closes it. */
#pragma once

#include "cache/common/types.h"

struct geometry {
    uint64_t size;
    uint32_t line_size; /* 0: chosen from the size */
    char *slab;         /* a block device, or NULL for a file in the cache's folder */
};

/* Reads the geometry of the cache in `folder`, and changes nothing. -ENOENT if the folder holds no
 * usable cache; after any other error it must be left alone. The caller frees `slab`. */
int cache_peek(const char *folder, struct geometry *geometry, struct problem *problem);
/* The disk space that a cache takes, with room for its metadata to grow. */
uint64_t cache_footprint(const struct geometry *geometry);

/* Loads, recovers or formats the cache in `folder`, which exists and which the caller has locked. A
 * new size keeps the data that fits. A new line size or slab empties the cache, and is refused
 * while there is dirty data. With a NULL `geometry` the cache is opened read-only, as it is. */
int cache_open(const char *folder, const struct geometry *geometry, struct cache **cache,
               struct problem *problem);
/* Starts the threads. Without them, all work runs on its caller, and nothing runs by itself. */
int cache_start(struct cache *cache);
/* Writes a checkpoint, and frees the cache. Close all of its cores first. */
int cache_close(struct cache *cache);

struct cache_settings *cache_settings(struct cache *cache);
/* To be called after changing the settings of the cache or of a core. */
void cache_settings_changed(struct cache *cache);

struct cache_usage {
    uint64_t size, line_size, occupancy, dirty;
    uint64_t metadata_written; /* to journal and checkpoint, since the cache was opened */
    bool failed;               /* the SSD takes no writes, so they go to the backing */
    bool detached;             /* by cache_detach(), or for too many errors of the SSD */
    struct {
        uint64_t occupancy, dirty;
    } partitions[PARTITION_COUNT];
};

void cache_get_usage(struct cache *cache, struct cache_usage *usage);

/* A cache that starts detached, and does not touch `folder` until it is attached. */
struct cache *cache_open_detached(const char *folder, const struct geometry *geometry);
/* One round of the journal thread: commits, trims freed space, and stores and prunes the name
 * table. Returns when the next round is due. */
int64_t cache_tick(void *argument);
