/* One backing's totals: in all, by class, and over time. Times are seconds since 1970. */
#pragma once

#include <glib.h>
#include <stdbool.h>

#include "ctl/totals.h"

/* A span of time, such as the last hour: `periods` periods of `step` seconds. Each event is counted
 * in one period of every tier. */
struct tier {
    const char *key;
    int64_t step, periods;
};
enum { TIER_5_MINUTES, TIER_HOUR, TIER_DAY, TIER_30_DAYS, TIER_COUNT };
extern const struct tier TIERS[TIER_COUNT];

struct levels {
    uint64_t occupancy, dirty;
};

struct period {
    int64_t start;
    struct levels last; /* at the period's end; valid until the next recorded period */
    uint64_t peak_dirty;
    struct totals totals;
    bool unsaved;
};

struct history {
    struct totals totals;
    GHashTable *classes;          /* name -> struct totals */
    GPtrArray *tiers[TIER_COUNT]; /* the periods in which something happened, oldest first */
};

struct history *history_new(void);
void history_free(struct history *history);

/* These two create the class or period if it does not exist yet. */
struct totals *history_class(struct history *history, const char *name);
struct period *history_period(struct history *history, int tier, int64_t now);

void history_add(struct history *history, int64_t now, const struct totals *more,
                 struct levels levels);
/* Whether `period` is within the span that `tier` covers at `now`. */
bool history_covers(int tier, const struct period *period, int64_t now);
void history_sum(const struct history *history, int tier, int64_t now, struct totals *sum);
