/* The settings of a cache and of a backing. The fields are atomic since they change while
 * mounted. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum mode { MODE_WT, MODE_WB, MODE_WA, MODE_WO, MODE_WI, MODE_PT, MODE_COUNT };
enum coherence { COHERENCE_CTO, COHERENCE_TIMED, COHERENCE_EXCLUSIVE };
enum cutoff { CUTOFF_FULL, CUTOFF_ALWAYS, CUTOFF_NEVER };
enum eviction { EVICTION_S3FIFO, EVICTION_LRU, EVICTION_FIFO, EVICTION_RANDOM };
enum promotion { PROMOTION_ALWAYS, PROMOTION_NHIT };
enum cleaning { CLEANING_ALRU, CLEANING_ACP, CLEANING_NOP };

/* The words for each enum above, in its order, ending with NULL. */
extern const char *const MODE_NAMES[], *const COHERENCE_NAMES[], *const CUTOFF_NAMES[];
extern const char *const EVICTION_NAMES[], *const PROMOTION_NAMES[], *const CLEANING_NAMES[];

/* The index of `word` among `names` in any letter case, or -1. */
int name_index(const char *const names[], const char *word);

/* Shared by all backings of one cache. Times are in nanoseconds. */
struct cache_settings {
    _Atomic int eviction, promotion, cleaning;
    _Atomic uint64_t nhit;
    _Atomic int64_t congested_read, congested_write; /* 0: off */
    _Atomic int64_t writeback_delay;
    _Atomic uint64_t writeback_percent;
    _Atomic uint64_t writeback_rate; /* bytes per second; 0: unlimited */
    _Atomic bool writeback_paused;
    _Atomic bool discard;        /* discard freed space on a slab device */
    _Atomic uint64_t name_limit; /* files that the name cache remembers; 0: by the cache's size */
};

/* The settings of one backing. */
struct core_settings {
    _Atomic int mode, coherence, seq_cutoff;
    _Atomic uint64_t seq_threshold;
    _Atomic int64_t ttl, timeout;
    _Atomic bool offline;
};

extern const struct cache_settings DEFAULT_CACHE_SETTINGS;
extern const struct core_settings DEFAULT_CORE_SETTINGS;
