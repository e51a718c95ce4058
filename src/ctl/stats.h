/* A mount's statistics, as the JSON object that all views are made from. */
#pragma once

#include "cache/cache.h"
#include "ctl/channel.h"
#include "ctl/totals.h"

struct snapshot {
    const char *mountpoint, *backing, *folder;
    bool mounted; /* false while it flushes after an unmount */
    enum mode mode;
    struct cache_usage cache;
    struct core_usage core;
    struct totals totals;
};

/* Takes over `options`, an object of each option's name and value. */
json_object *stats_describe(const struct snapshot *snapshot, json_object *options);
