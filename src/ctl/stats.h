/* A mount's statistics, as the JSON object that all views are made from. */
#pragma once

#include "cache/cache.h"
#include "cache/core.h"
#include "ctl/channel.h"
#include "ctl/totals.h"

struct snapshot {
    const char *mountpoint, *backing, *folder;
    const char *identity; /* NULL if the backing was never reached */
    bool mounted;         /* false while it flushes after an unmount */
    enum mode mode;
    struct cache_usage cache;
    struct core_usage core;
};

/* Builds the stats object, without the counters and classes, which recorder_add_stats() adds. Takes
 * over `options`, an object of each option's name and value. */
json_object *stats_describe(const struct snapshot *snapshot, json_object *options);

/* Adds the counters, and the figures derived from them. See totals_seconds_saved() for `prices`. */
void stats_put_totals(json_object *object, const struct totals *totals,
                      const struct totals *prices);

void stats_put_count(json_object *object, const char *key, uint64_t count);
void stats_put_real(json_object *object, const char *key, double real);
/* These add an empty container, and return it. */
json_object *stats_put_list(json_object *object, const char *key);
json_object *stats_put_object(json_object *object, const char *key);
json_object *stats_append_object(json_object *list);
