#include "ctl/totals.h"

#include <glib.h>
#include <math.h>

#include "base/clock.h"
#include "cache/common/counters.h"

enum { BUSY_TIMEOUT_MS = 1000 };

const char *const COUNTER_KEYS[TOTAL_COUNT] = {
    [COUNT_READ_HITS] = "read_hits",
    [COUNT_READ_PARTIAL_MISSES] = "read_partial_misses",
    [COUNT_READ_FULL_MISSES] = "read_full_misses",
    [COUNT_READ_HIT_BYTES] = "read_hit_bytes",
    [COUNT_READ_MISS_BYTES] = "read_miss_bytes",
    [COUNT_WRITES] = "writes",
    [COUNT_WRITE_BYTES] = "write_bytes",
    [COUNT_BYPASS_MODE_BYTES] = "bypassed_mode_bytes",
    [COUNT_BYPASS_SEQUENTIAL_BYTES] = "bypassed_sequential_bytes",
    [COUNT_BYPASS_CONGESTED_BYTES] = "bypassed_congested_bytes",
    [COUNT_BYPASS_PROMOTION_BYTES] = "bypassed_promotion_bytes",
    [COUNT_BYPASS_NO_ROOM_BYTES] = "bypassed_no_room_bytes",
    [COUNT_SSD_READ_BYTES] = "ssd_read_bytes",
    [COUNT_SSD_WRITE_BYTES] = "ssd_write_bytes",
    [COUNT_BACKING_READ_BYTES] = "backing_read_bytes",
    [COUNT_BACKING_WRITE_BYTES] = "backing_write_bytes",
    [COUNT_CLEANED_BYTES] = "cleaned_bytes",
    [COUNT_PREFETCH_BYTES] = "prefetch_bytes",
    [COUNT_PREFETCH_USED_BYTES] = "prefetch_used_bytes",
    [COUNT_CHECKSUM_ERRORS] = "checksum_errors",
    [COUNT_SSD_ERRORS] = "ssd_errors",
    [COUNT_BACKING_ERRORS] = "backing_errors",
    [TOTAL_METADATA_BYTES] = "ssd_metadata_bytes",
    [TOTAL_NANOSECONDS + KIND_READ_HIT] = "read_hit_nanoseconds",
    [TOTAL_NANOSECONDS + KIND_READ_MISS] = "read_miss_nanoseconds",
    [TOTAL_NANOSECONDS + KIND_WRITE] = "write_nanoseconds",
};

const char *const KIND_KEYS[KIND_COUNT] = {"read_hit", "read_miss", "write"};

void totals_add(struct totals *sum, const struct totals *more)
{
    for (int total = 0; total < TOTAL_COUNT; total++)
        sum->value[total] += more->value[total];
    for (int kind = 0; kind < KIND_COUNT; kind++)
        for (int bucket = 0; bucket < LATENCY_BUCKETS; bucket++)
            sum->latency[kind][bucket] += more->latency[kind][bucket];
}

uint64_t totals_bypassed(const struct totals *totals)
{
    uint64_t bypassed = 0;
    for (int counter = 0; counter < COUNTER_COUNT; counter++)
        if (g_str_has_prefix(COUNTER_KEYS[counter], "bypassed_"))
            bypassed += totals->value[counter];
    return bypassed;
}

static double bucket_start(int bucket)
{
    return ldexp(4 + bucket % 4, LATENCY_FIRST_POWER - 2 + bucket / 4);
}

double totals_percentile(const struct totals *totals, enum request_kind kind, double share)
{
    const uint64_t *counts = totals->latency[kind];
    double rank = 0;
    for (int bucket = 0; bucket < LATENCY_BUCKETS; bucket++)
        rank += share * (double)counts[bucket];
    for (int bucket = 0; bucket < LATENCY_BUCKETS; bucket++) {
        double here = (double)counts[bucket], start = bucket_start(bucket);
        if (counts[bucket] && rank <= here)
            return start + (bucket_start(bucket + 1) - start) * rank / here;
        rank -= here;
    }
    return 0;
}

double totals_amplification(const struct totals *totals)
{
    const uint64_t *value = totals->value;
    uint64_t offered =
        value[COUNT_WRITE_BYTES] + value[COUNT_READ_MISS_BYTES] + value[COUNT_PREFETCH_BYTES];
    uint64_t written = value[COUNT_SSD_WRITE_BYTES] + value[TOTAL_METADATA_BYTES];
    uint64_t bypassed = totals_bypassed(totals);
    return offered > bypassed ? (double)written / (double)(offered - bypassed) : 0;
}

/* A miss's cost can be taken per byte or per request. Per byte, small misses overstate what large
 * hits saved; per request, large misses overstate small hits. So the lower estimate is used. */
double totals_seconds_saved(const struct totals *totals, const struct totals *prices)
{
    uint64_t misses =
        prices->value[COUNT_READ_PARTIAL_MISSES] + prices->value[COUNT_READ_FULL_MISSES];
    uint64_t missed_bytes = prices->value[COUNT_READ_MISS_BYTES];
    if (!misses || !missed_bytes)
        return 0;
    double scale = fmin((double)totals->value[COUNT_READ_HITS] / (double)misses,
                        (double)totals->value[COUNT_READ_HIT_BYTES] / (double)missed_bytes);
    double uncached = scale * (double)prices->value[TOTAL_NANOSECONDS + KIND_READ_MISS];
    double cached = (double)totals->value[TOTAL_NANOSECONDS + KIND_READ_HIT];
    return fmax(uncached - cached, 0) / NS_PER_S;
}
