/* Sums of counters and latencies, and the figures derived from them. */
#pragma once

#include "cache/common/counters.h"

/* Each counter's name in stats.db and in every output format. */
extern const char *const COUNTER_KEYS[];

enum request_kind { KIND_READ_HIT, KIND_READ_MISS, KIND_WRITE, KIND_COUNT };
extern const char *const KIND_KEYS[KIND_COUNT];

/* What is summed besides the cache's own counters. */
enum {
    TOTAL_METADATA_BYTES = COUNTER_COUNT,
    TOTAL_NANOSECONDS, /* one for each kind of request */
    TOTAL_COUNT = TOTAL_NANOSECONDS + KIND_COUNT,
};

/* Four buckets to each doubling, from about 1 us to 17 s. */
enum { LATENCY_FIRST_POWER = 10, LATENCY_BUCKETS = 96 };

struct totals {
    uint64_t value[TOTAL_COUNT];
    uint64_t latency[KIND_COUNT][LATENCY_BUCKETS];
};

static inline unsigned latency_bucket(uint64_t nanoseconds)
{
    int power = 63 - __builtin_clzll(nanoseconds | 1);
    if (power < LATENCY_FIRST_POWER)
        return 0;
    unsigned bucket = (power - LATENCY_FIRST_POWER) * 4 + ((nanoseconds >> (power - 2)) & 3);
    return bucket < LATENCY_BUCKETS ? bucket : LATENCY_BUCKETS - 1;
}

void totals_add(struct totals *sum, const struct totals *more);
uint64_t totals_bypassed(const struct totals *totals);
/* The nanoseconds within which `share` of the requests were served; 0 if there were none. */
double totals_percentile(const struct totals *totals, enum request_kind kind, double share);
/* Bytes written to the SSD for each byte that the cache took in; 0 if it took none. */
double totals_amplification(const struct totals *totals);
/* How much longer the hits in `totals` would have taken, had they been as slow as the misses in
 * `prices`. */
double totals_seconds_saved(const struct totals *totals, const struct totals *prices);
