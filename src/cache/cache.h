/* Opens a cache by load, recovery or format, runs its journal thread, and closes it. */
#pragma once

#include "cache/common/types.h"

struct geometry {
    uint64_t size;
    uint32_t line_size; /* 0: by size */
    char *slab;         /* a block device, or NULL for a file in the cache's folder */
};

/* Reads what a cache remembers, and changes nothing. -ENOENT if the folder holds no usable one;
 * any other error means that it must be left alone. The caller frees `slab`. */
int cache_peek(const char *folder, struct geometry *geometry, struct problem *problem);
/* The disk space that a cache takes, with room for its metadata to grow. */
uint64_t cache_footprint(const struct geometry *geometry);

/*
 * Loads, recovers or formats the cache in `folder`, which exists and which the caller has locked.
 * Takes on a new size with what fits. A new line size or slab empties it, and is refused while
 * there is dirty data. With no `geometry` it opens read-only, as it is.
 */
int cache_open(const char *folder, const struct geometry *geometry, struct cache **cache,
               struct problem *problem);
/* Starts the threads. Without them, all work runs on its caller, and nothing runs by itself. */
int cache_start(struct cache *cache);
/* After all cores are closed. */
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
/* One round of the journal thread: commits, and stores names. Returns when the next is due. */
int64_t cache_tick(void *argument);
