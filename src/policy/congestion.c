#include "policy/congestion.h"

#include <stdatomic.h>

#include "base/clock.h"

#define HALF_LIFE (100 * NS_PER_MS)

enum { SAMPLE_WEIGHT = 16 };

int64_t congestion_latency(const struct congestion *congestion, bool write, int64_t now)
{
    const struct recent_latency *recent = write ? &congestion->writes : &congestion->reads;
    int64_t halvings = (now - recent->last_sample) / HALF_LIFE;
    if (halvings <= 0)
        return recent->average;
    return halvings < 63 ? recent->average >> halvings : 0;
}

/* Of two samples at the same moment one may be lost, which an average can bear. */
void congestion_note(struct congestion *congestion, bool write, int64_t latency, int64_t now)
{
    struct recent_latency *recent = write ? &congestion->writes : &congestion->reads;
    /* Fades the average only up to the request's start, since the SSD was not idle after that. */
    int64_t average = congestion_latency(congestion, write, now - latency);
    average += (latency - average) / SAMPLE_WEIGHT;
    atomic_store_explicit(&recent->average, average, memory_order_relaxed);
    atomic_store_explicit(&recent->last_sample, now, memory_order_relaxed);
}

bool congestion_bypasses(const struct congestion *congestion, const struct cache_settings *settings,
                         bool write, int64_t now)
{
    int64_t limit = write ? settings->congested_write : settings->congested_read;
    return limit > 0 && congestion_latency(congestion, write, now) > limit;
}
