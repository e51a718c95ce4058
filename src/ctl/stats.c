#include "ctl/stats.h"

#include <string.h>

#include "base/clock.h"
#include "cache/common/counters.h"

void stats_put_count(json_object *object, const char *key, uint64_t count)
{
    json_object_object_add(object, key, json_object_new_uint64(count));
}

void stats_put_real(json_object *object, const char *key, double real)
{
    char text[G_ASCII_DTOSTR_BUF_SIZE];
    g_ascii_formatd(text, sizeof text, "%.7f", real);
    for (char *last = text + strlen(text) - 1; *last == '0' && last[-1] != '.'; last--)
        *last = '\0';
    json_object_object_add(object, key, json_object_new_double_s(real, text));
}

json_object *stats_put_list(json_object *object, const char *key)
{
    json_object *list = json_object_new_array();
    json_object_object_add(object, key, list);
    return list;
}

json_object *stats_put_object(json_object *object, const char *key)
{
    json_object *inner = json_object_new_object();
    json_object_object_add(object, key, inner);
    return inner;
}

json_object *stats_append_object(json_object *list)
{
    json_object *item = json_object_new_object();
    json_object_array_add(list, item);
    return item;
}

static void put_latencies(json_object *object, const struct totals *totals)
{
    static const int PERCENTILES[] = {50, 90, 99};
    for (int kind = 0; kind < KIND_COUNT; kind++)
        for (size_t index = 0; index < G_N_ELEMENTS(PERCENTILES); index++) {
            int percent = PERCENTILES[index];
            g_autofree char *key = g_strdup_printf("%s_p%d_seconds", KIND_KEYS[kind], percent);
            stats_put_real(object, key,
                           totals_percentile(totals, kind, percent / 100.0) / NS_PER_S);
        }
}

void stats_put_totals(json_object *object, const struct totals *totals, const struct totals *prices)
{
    const uint64_t *value = totals->value;
    uint64_t fetched = value[COUNT_PREFETCH_BYTES];
    for (int total = 0; total < TOTAL_NANOSECONDS; total++)
        stats_put_count(object, COUNTER_KEYS[total], value[total]);
    stats_put_count(object, "bypassed_bytes", totals_bypassed(totals));
    stats_put_count(object, "prefetch_wasted_bytes",
                    fetched - MIN(fetched, value[COUNT_PREFETCH_USED_BYTES]));
    stats_put_real(object, "write_amplification", totals_amplification(totals));
    stats_put_real(object, "time_saved_seconds", totals_seconds_saved(totals, prices));
    put_latencies(object, totals);
}

static void add_flag(json_object *object, const char *key, bool flag)
{
    json_object_object_add(object, key, json_object_new_boolean(flag));
}

static void add_usage(json_object *stats, const struct snapshot *snapshot)
{
    stats_put_count(stats, "size_bytes", snapshot->cache.size);
    stats_put_count(stats, "line_size_bytes", snapshot->cache.line_size);
    stats_put_count(stats, "occupancy_bytes", snapshot->cache.occupancy);
    stats_put_count(stats, "dirty_bytes", snapshot->core.dirty);
    stats_put_count(stats, "dirty_files", snapshot->core.dirty_files);
    stats_put_count(stats, "oldest_dirty_seconds", snapshot->core.oldest_dirty_age / NS_PER_S);
    stats_put_count(stats, "failing_files", snapshot->core.failing_files);
    stats_put_count(stats, "conflicts", snapshot->core.conflicts);
    stats_put_count(stats, "cache_dirty_bytes", snapshot->cache.dirty);
    stats_put_count(stats, "metadata_write_bytes", snapshot->cache.metadata_written);
}

/* The traits go in a nested object, so that they add no columns to the CSV. */
static void add_traits(json_object *stats, const struct snapshot *snapshot)
{
    const struct traits *traits = &snapshot->core.traits;
    json_object *object = stats_put_object(stats, "backing_traits");

    json_put_printable(object, "identity", snapshot->identity ?: "");
    json_put_printable(object, "case", CASE_WORDS[traits->name_case]);
    json_put_printable(object, "inode_numbers", INODE_WORDS[traits->inode_numbers]);
    json_put_printable(object, "hard_links", LINK_WORDS[traits->hard_links]);
    add_flag(object, "birth_times", traits->birth_times);
    add_flag(object, "ctimes", traits->ctimes);
    add_flag(object, "folder_times", traits->folder_times);
    stats_put_count(object, "time_step_nanoseconds", traits->time_step);
    add_flag(object, "late_mtimes", traits->late_mtimes);
    add_flag(object, "stale_stats", traits->stale_stats);
    add_flag(object, "keeps_open_names", traits->keeps_open_names);
    add_flag(object, "small_files", traits->small_files);
}

json_object *stats_describe(const struct snapshot *snapshot, json_object *options)
{
    json_object *stats = json_object_new_object();
    bool dirty = snapshot->core.dirty || snapshot->core.dirty_files;
    json_put_printable(stats, "mountpoint", snapshot->mountpoint);
    json_put_printable(stats, "backing", snapshot->backing);
    json_put_printable(stats, "cache", snapshot->folder);
    json_put_printable(stats, "state",
                       snapshot->cache.detached ? "detached"
                       : dirty                  ? "dirty"
                                                : "clean");
    json_put_printable(stats, "mode", MODE_NAMES[snapshot->mode]);
    add_flag(stats, "mounted", snapshot->mounted);
    add_flag(stats, "backing_reachable", snapshot->core.reachable);
    add_flag(stats, "cache_failed", snapshot->cache.failed);
    add_usage(stats, snapshot);
    add_traits(stats, snapshot);
    json_object_object_add(stats, "options", options);
    return stats;
}
