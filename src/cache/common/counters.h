/* Statistics since the mount, per backing and I/O class. Counting takes no lock. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

enum counter {
    COUNT_READ_HITS, /* requests */
    COUNT_READ_PARTIAL_MISSES,
    COUNT_READ_FULL_MISSES,
    COUNT_READ_HIT_BYTES,
    COUNT_READ_MISS_BYTES,
    COUNT_WRITES,
    COUNT_WRITE_BYTES,
    COUNT_BYPASS_MODE_BYTES, /* read or written around the cache, by reason */
    COUNT_BYPASS_SEQUENTIAL_BYTES,
    COUNT_BYPASS_CONGESTED_BYTES,
    COUNT_BYPASS_PROMOTION_BYTES,
    COUNT_BYPASS_NO_ROOM_BYTES,
    COUNT_SSD_READ_BYTES,
    COUNT_SSD_WRITE_BYTES,
    COUNT_BACKING_READ_BYTES,
    COUNT_BACKING_WRITE_BYTES,
    COUNT_CLEANED_BYTES,
    COUNT_PREFETCH_BYTES,
    COUNT_PREFETCH_USED_BYTES,
    COUNT_CHECKSUM_ERRORS, /* sectors */
    COUNT_SSD_ERRORS,
    COUNT_BACKING_ERRORS,
    COUNTER_COUNT
};

struct counters {
    _Atomic uint64_t value[COUNTER_COUNT];
};

static inline void count(struct counters *counters, enum counter which, uint64_t amount)
{
    atomic_fetch_add_explicit(&counters->value[which], amount, memory_order_relaxed);
}
