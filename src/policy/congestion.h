/* Watches the SSD's latency, to send clean I/O around it while it is slow. Takes no locks. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/settings.h"

/* Starts zeroed. */
struct congestion {
    struct recent_latency {
        _Atomic int64_t average, last_sample;
    } reads, writes;
};

/* One request to the SSD took `latency` nanoseconds, and ended `now`. */
void congestion_note(struct congestion *congestion, bool write, int64_t latency, int64_t now);
/* The recent average. Without samples it fades, so an SSD that is avoided gets tried again. */
int64_t congestion_latency(const struct congestion *congestion, bool write, int64_t now);
/* Whether congestion_latency() is above the setting congested_read or congested_write. */
bool congestion_bypasses(const struct congestion *congestion, const struct cache_settings *settings,
                         bool write, int64_t now);
