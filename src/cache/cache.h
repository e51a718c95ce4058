/* A cache and its backings, as the daemon and the control socket see them. */
#pragma once

#include "base/log.h"
#include "base/settings.h"
#include "base/traits.h"
#include "cache/common/counters.h"
#include "policy/classes.h"

#define CACHE_MIN_SIZE (UINT64_C(16) << 20)

struct cache;
struct core; /* one backing directory of a cache */

struct geometry {
    uint64_t size;
    uint32_t line_size; /* 0: by size */
    char *slab;         /* a block device, or NULL for a file in the cache's folder */
};

/* ---- The cache ---- */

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
/* Keeps what fits. May write dirty data back to make room. */
int cache_resize(struct cache *cache, uint64_t size, struct problem *problem);

/* Text kept in the cache, durable on return. A NULL value deletes. g_free what is recalled. */
int cache_remember(struct cache *cache, const char *key, const char *value);
char *cache_recall(struct cache *cache, const char *key);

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

/* ---- Its backings ---- */

/* Finds the backing at the absolute `path`, and takes up what the cache holds of it. With `adopt`,
 * whatever filesystem is there counts as the known one. -EBUSY if it is open already. */
int core_open(struct cache *cache, const char *path, const struct core_settings *settings,
              bool adopt, struct core **core, struct problem *problem);
/* After its mount has ended. Dirty data that was not flushed stays in the cache. */
void core_close(struct core *core);

const char *core_path(const struct core *core);
/* The words that tell its backing from others, or NULL if that was never reached. g_free it. */
char *core_identity(const struct core *core);
struct core_settings *core_settings(struct core *core);
const struct counters *core_counters(const struct core *core, uint8_t partition);

/* Takes a reference, and moves cached lines to their new classes. `fingerprint` is the same for the
 * same rules, and 0 for none, so that a remount need not look at every file. Classes of one name
 * share their partition, also between cores. */
void core_set_classes(struct core *core, struct classes *classes, uint64_t fingerprint);

struct core_class {
    char *name;
    uint8_t partition; /* for core_counters() and cache_usage */
};
/* Its classes in the order of their file, and "pinned" while that has lines. g_array_unref it. */
GArray *core_list_classes(struct core *core);

/* A program's read or write that has succeeded. */
struct request_note {
    uint64_t file, offset, length;
    uint64_t missed; /* the bytes for which it waited for the backing */
    int64_t began;   /* as clock_now() */
    uint8_t partition;
    bool write;
};

struct tap {
    /* Called on the request's own thread, just before the reply. */
    void (*hear)(void *argument, const struct request_note *note);
    void *argument;
};
/* Before the core is mounted. The tap outlives the mount. */
void core_set_tap(struct core *core, const struct tap *tap);
/* The path of a request's file, or NULL if it has none any more. g_free it. */
char *core_path_of_file(struct core *core, uint64_t file);
/* Visits each file that has lines. */
void core_walk_cached(struct core *core,
                      void (*visit)(void *argument, const char *path, uint64_t cached_bytes),
                      void *argument);

struct core_usage {
    uint64_t dirty, dirty_files, conflicts, failing_files;
    int64_t oldest_dirty_age; /* nanoseconds */
    bool reachable;
    struct traits traits;
};
void core_get_usage(struct core *core, struct core_usage *usage);

/* Hears how long work goes. Calls come from any thread, one at a time. Each may be NULL. */
struct observer {
    /* Returns false to cancel. */
    bool (*progress)(void *argument, uint64_t done_bytes, uint64_t total_bytes);
    /* A file, relative to the backing, that could not be dealt with. */
    void (*failure)(void *argument, const char *path, const char *cause);
    void *argument;
    /* Something to know of a file that was dealt with. */
    void (*remark)(void *argument, const char *path, const char *text);
};

/* These take a NULL observer too. */
bool observer_progress(const struct observer *observer, uint64_t done, uint64_t total);
void observer_failure(const struct observer *observer, const char *path, const char *format, ...)
    G_GNUC_PRINTF(3, 4);
void observer_remark(const struct observer *observer, const char *path, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* Returns when the data that is dirty at or below `path` ("" for all) is synced on the backing.
 * Goes on past files that fail, and returns the first error. `observer` may be NULL. */
int core_flush(struct core *core, const char *path, const struct observer *observer);
/* The same in two steps, for a caller that leaves some out. g_array_unref the 64-bit ids. */
GArray *core_dirty_files(struct core *core, const char *path);
int core_flush_files(struct core *core, GArray *ids, const struct observer *observer);
