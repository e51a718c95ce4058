#include "ctl/history.h"

const struct tier TIERS[TIER_COUNT] = {
    [TIER_5_MINUTES] = {"last_5_minutes", 5, 60},
    [TIER_HOUR] = {"last_hour", 60, 60},
    [TIER_DAY] = {"last_day", 15 * 60, 96},
    [TIER_30_DAYS] = {"last_30_days", 12 * 60 * 60, 60},
};

struct history *history_new(void)
{
    struct history *history = g_new0(struct history, 1);
    history->classes = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    for (int tier = 0; tier < TIER_COUNT; tier++)
        history->tiers[tier] = g_ptr_array_new_with_free_func(g_free);
    return history;
}

void history_free(struct history *history)
{
    g_hash_table_unref(history->classes);
    for (int tier = 0; tier < TIER_COUNT; tier++)
        g_ptr_array_unref(history->tiers[tier]);
    g_free(history);
}

struct totals *history_class(struct history *history, const char *name)
{
    struct totals *totals = g_hash_table_lookup(history->classes, name);
    if (!totals) {
        totals = g_new0(struct totals, 1);
        g_hash_table_insert(history->classes, g_strdup(name), totals);
    }
    return totals;
}

bool history_covers(int tier, const struct period *period, int64_t now)
{
    return period->start <= now && period->start > now - TIERS[tier].step * TIERS[tier].periods;
}

struct period *history_period(struct history *history, int tier, int64_t now)
{
    GPtrArray *periods = history->tiers[tier];
    int64_t start = now - now % TIERS[tier].step;
    /* Drops expired periods, and future ones too, in case the clock was set back. */
    for (unsigned index = periods->len; index-- > 0;)
        if (!history_covers(tier, periods->pdata[index], now))
            g_ptr_array_remove_index(periods, index);

    struct period *period = periods->len ? periods->pdata[periods->len - 1] : NULL;
    if (!period || period->start != start) {
        period = g_new0(struct period, 1);
        period->start = start;
        g_ptr_array_add(periods, period);
    }
    return period;
}

void history_add(struct history *history, int64_t now, const struct totals *more,
                 struct levels levels)
{
    totals_add(&history->totals, more);
    for (int tier = 0; tier < TIER_COUNT; tier++) {
        struct period *period = history_period(history, tier, now);
        totals_add(&period->totals, more);
        period->last = levels;
        period->peak_dirty = MAX(period->peak_dirty, levels.dirty);
        period->unsaved = true;
    }
}

void history_sum(const struct history *history, int tier, int64_t now, struct totals *sum)
{
    *sum = (struct totals){0};
    for (unsigned index = 0; index < history->tiers[tier]->len; index++) {
        const struct period *period = history->tiers[tier]->pdata[index];
        if (history_covers(tier, period, now))
            totals_add(sum, &period->totals);
    }
}
