#include "ctl/stats.h"

#include <string.h>

#include "base/clock.h"
#include "base/text.h"

void stats_put_text(json_object *object, const char *key, const char *text)
{
    g_autofree char *printable = text_printable(text);
    json_object_object_add(object, key, json_object_new_string(printable));
}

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

static void add_totals(json_object *stats, const struct totals *totals)
{
    uint64_t bypassed = 0;
    for (int counter = 0; counter < COUNTER_COUNT; counter++) {
        stats_put_count(stats, COUNTER_KEYS[counter], totals->value[counter]);
        if (g_str_has_prefix(COUNTER_KEYS[counter], "bypassed_"))
            bypassed += totals->value[counter];
    }
    stats_put_count(stats, "bypassed_bytes", bypassed);
}

static json_object *describe_classes(const struct cache_usage *usage)
{
    json_object *class = json_object_new_object();
    stats_put_text(class, "name", "default");
    stats_put_count(class, "occupancy_bytes", usage->partitions[PARTITION_DEFAULT].occupancy);
    stats_put_count(class, "dirty_bytes", usage->partitions[PARTITION_DEFAULT].dirty);

    json_object *classes = json_object_new_array();
    json_object_array_add(classes, class);
    return classes;
}

json_object *stats_describe(const struct snapshot *snapshot, json_object *options)
{
    json_object *stats = json_object_new_object();
    bool dirty = snapshot->core.dirty || snapshot->core.dirty_files;
    stats_put_text(stats, "mountpoint", snapshot->mountpoint);
    stats_put_text(stats, "backing", snapshot->backing);
    stats_put_text(stats, "cache", snapshot->folder);
    stats_put_text(stats, "state",
                   snapshot->cache.detached ? "detached"
                   : dirty                  ? "dirty"
                                            : "clean");
    stats_put_text(stats, "mode", MODE_NAMES[snapshot->mode]);
    add_flag(stats, "mounted", snapshot->mounted);
    add_flag(stats, "backing_reachable", snapshot->core.reachable);
    add_flag(stats, "cache_failed", snapshot->cache.failed);
    add_usage(stats, snapshot);
    add_totals(stats, &snapshot->totals);
    json_object_object_add(stats, "classes", describe_classes(&snapshot->cache));
    json_object_object_add(stats, "options", options);
    return stats;
}
