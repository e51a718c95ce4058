#include "ctl/stats.h"

#include "base/clock.h"
#include "base/text.h"

static void add_text(json_object *object, const char *key, const char *text)
{
    g_autofree char *printable = text_printable(text);
    json_object_object_add(object, key, json_object_new_string(printable));
}

static void add_count(json_object *object, const char *key, uint64_t count)
{
    json_object_object_add(object, key, json_object_new_uint64(count));
}

static void add_flag(json_object *object, const char *key, bool flag)
{
    json_object_object_add(object, key, json_object_new_boolean(flag));
}

static void add_usage(json_object *stats, const struct snapshot *snapshot)
{
    add_count(stats, "size_bytes", snapshot->cache.size);
    add_count(stats, "line_size_bytes", snapshot->cache.line_size);
    add_count(stats, "occupancy_bytes", snapshot->cache.occupancy);
    add_count(stats, "dirty_bytes", snapshot->core.dirty);
    add_count(stats, "dirty_files", snapshot->core.dirty_files);
    add_count(stats, "oldest_dirty_seconds", snapshot->core.oldest_dirty_age / NS_PER_S);
    add_count(stats, "failing_files", snapshot->core.failing_files);
    add_count(stats, "conflicts", snapshot->core.conflicts);
    add_count(stats, "cache_dirty_bytes", snapshot->cache.dirty);
    add_count(stats, "metadata_write_bytes", snapshot->cache.metadata_written);
}

static void add_totals(json_object *stats, const struct totals *totals)
{
    uint64_t bypassed = 0;
    for (int counter = 0; counter < COUNTER_COUNT; counter++) {
        add_count(stats, COUNTER_KEYS[counter], totals->value[counter]);
        if (g_str_has_prefix(COUNTER_KEYS[counter], "bypassed_"))
            bypassed += totals->value[counter];
    }
    add_count(stats, "bypassed_bytes", bypassed);
}

static json_object *describe_classes(const struct cache_usage *usage)
{
    json_object *class = json_object_new_object();
    add_text(class, "name", "default");
    add_count(class, "occupancy_bytes", usage->partitions[PARTITION_DEFAULT].occupancy);
    add_count(class, "dirty_bytes", usage->partitions[PARTITION_DEFAULT].dirty);

    json_object *classes = json_object_new_array();
    json_object_array_add(classes, class);
    return classes;
}

json_object *stats_describe(const struct snapshot *snapshot, json_object *options)
{
    json_object *stats = json_object_new_object();
    bool dirty = snapshot->core.dirty || snapshot->core.dirty_files;
    add_text(stats, "mountpoint", snapshot->mountpoint);
    add_text(stats, "backing", snapshot->backing);
    add_text(stats, "cache", snapshot->folder);
    add_text(stats, "state", dirty ? "dirty" : "clean");
    add_text(stats, "mode", MODE_NAMES[snapshot->mode]);
    add_flag(stats, "mounted", snapshot->mounted);
    add_flag(stats, "backing_reachable", snapshot->core.reachable);
    add_flag(stats, "cache_failed", snapshot->cache.failed);
    add_usage(stats, snapshot);
    add_totals(stats, &snapshot->totals);
    json_object_object_add(stats, "classes", describe_classes(&snapshot->cache));
    json_object_object_add(stats, "options", options);
    return stats;
}
