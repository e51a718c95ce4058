#include "ctl/recorder.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/ticker.h"
#include "cache/cache.h"
#include "cache/class/partitions.h"
#include "cache/class/reclassify.h"
#include "cache/common/counters.h"
#include "cache/common/tap.h"
#include "cache/common/types.h"
#include "cache/core.h"
#include "ctl/archive.h"
#include "ctl/busy.h"
#include "ctl/census.h"
#include "ctl/reuse.h"
#include "ctl/stats.h"

#define GATHER_INTERVAL NS_PER_S
/* between samples, while there is dirty data but no request */
#define DIRTY_INTERVAL (5 * NS_PER_S)
#define SAVE_INTERVAL (30 * NS_PER_S)

enum { FILES_FOR_TOP = 100, FILES_FOR_REPORT = 15 };

/* One partition's requests since they were last gathered. */
struct timings {
    _Atomic uint64_t nanoseconds[KIND_COUNT];
    _Atomic uint32_t latency[KIND_COUNT][LATENCY_BUCKETS];
};

struct recorder {
    struct cache *cache;
    struct core *core;
    char *folder;
    struct tap tap;
    struct ticker *ticker;
    struct busy *busy;
    struct reuse *reuse;
    _Atomic bool awake;

    /* Guards the fields below, and `busy` and `reuse` except for their _note() calls. */
    pthread_mutex_t lock;
    struct history *history;
    struct levels levels;
    uint64_t metadata_seen;
    int64_t changed_at, saved_at;
    bool unsaved;
    uint64_t seen[PARTITION_COUNT][COUNTER_COUNT];

    struct timings timings[PARTITION_COUNT];
};

/* All recorders of this process, which share one cache. Take `recorders_lock` before a recorder's
 * lock. */
static pthread_mutex_t recorders_lock = PTHREAD_MUTEX_INITIALIZER;
static GList *recorders;

static void wake(struct recorder *recorder)
{
    if (!recorder->awake && !atomic_exchange(&recorder->awake, true))
        ticker_due_in(recorder->ticker, GATHER_INTERVAL);
}

static void hear(void *argument, const struct request_note *note)
{
    struct recorder *recorder = argument;
    struct timings *timings = &recorder->timings[note->partition];
    enum request_kind kind = note->write    ? KIND_WRITE
                             : note->missed ? KIND_READ_MISS
                                            : KIND_READ_HIT;
    uint64_t took = clock_now() - note->began;
    atomic_fetch_add_explicit(&timings->latency[kind][latency_bucket(took)], 1,
                              memory_order_relaxed);
    atomic_fetch_add_explicit(&timings->nanoseconds[kind], took, memory_order_relaxed);
    busy_note(recorder->busy, note);
    if (reuse_note(recorder->reuse, note))
        ticker_due_in(recorder->ticker, 0);
    wake(recorder);
}

/* ---- Gathering, under the lock ---- */

static void take_timings(struct timings *timings, struct totals *increase)
{
    for (int kind = 0; kind < KIND_COUNT; kind++) {
        if (!timings->nanoseconds[kind])
            continue;
        increase->value[TOTAL_NANOSECONDS + kind] = atomic_exchange(&timings->nanoseconds[kind], 0);
        for (int bucket = 0; bucket < LATENCY_BUCKETS; bucket++)
            if (timings->latency[kind][bucket])
                increase->latency[kind][bucket] =
                    atomic_exchange(&timings->latency[kind][bucket], 0);
    }
}

/* Sets `increase` to what the partition has counted since the last call. False if that is
 * nothing. */
static bool take_increase(struct recorder *recorder, int partition, struct totals *increase)
{
    static const struct totals NOTHING;
    const struct counters *counters = core_counters(recorder->core, partition);
    *increase = NOTHING;
    for (int counter = 0; counter < COUNTER_COUNT; counter++) {
        increase->value[counter] = counters->value[counter] - recorder->seen[partition][counter];
        if (increase->value[counter])
            recorder->seen[partition][counter] += increase->value[counter];
    }
    take_timings(&recorder->timings[partition], increase);
    return memcmp(increase->value, NOTHING.value, sizeof increase->value) != 0;
}

static const char *name_of(const GArray *classes, int partition)
{
    for (unsigned index = 0; index < classes->len; index++)
        if (g_array_index(classes, struct core_class, index).partition == partition)
            return g_array_index(classes, struct core_class, index).name;
    return NULL;
}

static gboolean is_unlisted(void *name, G_GNUC_UNUSED void *totals, void *list)
{
    const GArray *classes = list;
    for (unsigned index = 0; index < classes->len; index++)
        if (g_str_equal(g_array_index(classes, struct core_class, index).name, name))
            return false;
    return true;
}

static bool gather_classes(struct recorder *recorder, struct totals *sum)
{
    g_autoptr(GArray) classes = core_list_classes(recorder->core);
    struct history *history = recorder->history;
    bool changed = false;
    for (int partition = 0; partition < PARTITION_COUNT; partition++) {
        struct totals increase;
        if (!take_increase(recorder, partition, &increase))
            continue;
        changed = true;
        totals_add(sum, &increase);
        const char *name = name_of(classes, partition);
        if (name)
            totals_add(history_class(history, name), &increase);
    }
    /* A class that was removed from the class file keeps its totals in case it returns, until there
     * are too many classes. */
    if (g_hash_table_size(history->classes) > PARTITION_COUNT)
        g_hash_table_foreach_remove(history->classes, is_unlisted, classes);
    return changed;
}

static bool gather(struct recorder *recorder, struct cache_usage *cache)
{
    struct core_usage core;
    struct totals increase = {0};
    cache_get_usage(recorder->cache, cache);
    core_get_usage(recorder->core, &core);
    if (!gather_classes(recorder, &increase) && core.dirty == recorder->levels.dirty)
        return false;

    /* `metadata_written` starts again from 0 when the cache is attached. */
    uint64_t metadata = cache->metadata_written;
    increase.value[TOTAL_METADATA_BYTES] = metadata - MIN(metadata, recorder->metadata_seen);
    recorder->metadata_seen = metadata;
    recorder->levels = (struct levels){cache->occupancy, core.dirty};
    history_add(recorder->history, clock_wall().seconds, &increase, recorder->levels);
    recorder->changed_at = clock_now();
    recorder->unsaved = true;
    return true;
}

/* If the cache's files were deleted, stats.db must not be written: alone in the folder, the next
 * mount would take it for a user's file and refuse the folder. */
static bool holds_cache(const char *folder)
{
    g_autofree char *superblock = g_build_filename(folder, "super", NULL);
    return access(superblock, F_OK) == 0;
}

static void save(struct recorder *recorder, const struct cache_usage *cache)
{
    if (!recorder->unsaved || cache->detached || !holds_cache(recorder->folder))
        return;
    int error = archive_save(recorder->folder, core_path(recorder->core), recorder->history);
    if (error == -EIO)
        log_warning("cannot save the statistics in %s/%s", recorder->folder, ARCHIVE_FILE);
    recorder->unsaved = error != 0;
    recorder->saved_at = clock_now();
}

static int64_t tick(void *argument)
{
    struct recorder *recorder = argument;
    struct cache_usage cache;
    int64_t now = clock_now(), next = NEVER;
    bool was_awake = atomic_exchange(&recorder->awake, false);

    pthread_mutex_lock(&recorder->lock);
    reuse_digest(recorder->reuse);
    busy_measure(recorder->busy, now);
    bool active = gather(recorder, &cache) || was_awake;
    if (!active || now - recorder->saved_at >= SAVE_INTERVAL)
        save(recorder, &cache);
    /* Sample the dirty level only until write-back is due, since dirty data may stay for days. */
    int64_t watch = cache_settings(recorder->cache)->writeback_delay + 2 * DIRTY_INTERVAL;
    if (active)
        next = now + GATHER_INTERVAL;
    else if (recorder->levels.dirty && now - recorder->changed_at < watch)
        next = now + DIRTY_INTERVAL;
    pthread_mutex_unlock(&recorder->lock);
    return next;
}

struct recorder *recorder_new(struct cache *cache, struct core *core, const char *folder)
{
    struct cache_usage usage;
    cache_get_usage(cache, &usage);
    struct recorder *recorder = g_new0(struct recorder, 1);
    recorder->cache = cache;
    recorder->core = core;
    recorder->folder = g_strdup(folder);
    recorder->tap = (struct tap){hear, recorder};
    recorder->ticker = ticker_new("statistics", tick, recorder);
    recorder->busy = busy_new();
    recorder->reuse = reuse_new(usage.line_size);
    recorder->history = archive_load(folder, core_path(core));
    recorder->metadata_seen = usage.metadata_written;
    recorder->saved_at = clock_now();
    pthread_mutex_init(&recorder->lock, NULL);

    pthread_mutex_lock(&recorders_lock);
    recorders = g_list_prepend(recorders, recorder);
    pthread_mutex_unlock(&recorders_lock);
    core_set_tap(core, &recorder->tap);
    int error = ticker_start(recorder->ticker);
    if (error)
        log_warning("cannot start a thread: %s; statistics are gathered only when asked for",
                    g_strerror(-error));
    return recorder;
}

void recorder_free(struct recorder *recorder)
{
    struct cache_usage cache;
    pthread_mutex_lock(&recorders_lock);
    recorders = g_list_remove(recorders, recorder);
    pthread_mutex_unlock(&recorders_lock);
    core_set_tap(recorder->core, NULL);
    ticker_free(recorder->ticker);
    gather(recorder, &cache);
    save(recorder, &cache);
    history_free(recorder->history);
    reuse_free(recorder->reuse);
    busy_free(recorder->busy);
    g_free(recorder->folder);
    g_free(recorder);
}

/* ---- Telling ---- */

static void lock_up_to_date(struct recorder *recorder, struct cache_usage *cache)
{
    pthread_mutex_lock(&recorder->lock);
    if (gather(recorder, cache))
        wake(recorder);
}

static void sum_backings(struct totals *sum)
{
    uint64_t metadata = 0;
    pthread_mutex_lock(&recorders_lock);
    for (GList *link = recorders; link; link = link->next) {
        struct recorder *recorder = link->data;
        struct cache_usage cache;
        lock_up_to_date(recorder, &cache);
        totals_add(sum, &recorder->history->totals);
        metadata = MAX(metadata, recorder->history->totals.value[TOTAL_METADATA_BYTES]);
        pthread_mutex_unlock(&recorder->lock);
    }
    pthread_mutex_unlock(&recorders_lock);
    /* not summed: every recorder counts the same journal */
    sum->value[TOTAL_METADATA_BYTES] = metadata;
}

static void put_classes(struct recorder *recorder, const struct cache_usage *cache,
                        json_object *list)
{
    g_autoptr(GArray) classes = core_list_classes(recorder->core);
    struct history *history = recorder->history;
    for (unsigned index = 0; index < classes->len; index++) {
        const struct core_class *class = &g_array_index(classes, struct core_class, index);
        const struct totals *totals = g_hash_table_lookup(history->classes, class->name);
        json_object *item = stats_append_object(list);
        json_put_printable(item, "name", class->name);
        stats_put_count(item, "occupancy_bytes", cache->partitions[class->partition].occupancy);
        stats_put_count(item, "dirty_bytes", cache->partitions[class->partition].dirty);
        stats_put_totals(item, totals ? totals : &(struct totals){0}, &history->totals);
    }
}

static void start_again(struct recorder *recorder, const struct cache_usage *cache)
{
    history_free(recorder->history);
    recorder->history = history_new();
    busy_reset(recorder->busy);
    reuse_reset(recorder->reuse);
    recorder->unsaved = true;
    save(recorder, cache);
}

void recorder_add_stats(struct recorder *recorder, bool reset, json_object *stats)
{
    struct cache_usage cache;
    struct totals whole_cache = {0}, recent;
    sum_backings(&whole_cache);

    lock_up_to_date(recorder, &cache);
    const struct totals *totals = &recorder->history->totals;
    stats_put_totals(stats, totals, totals);
    put_classes(recorder, &cache, stats_put_list(stats, "classes"));
    for (int tier = 0; tier <= TIER_DAY; tier++) {
        history_sum(recorder->history, tier, clock_wall().seconds, &recent);
        stats_put_totals(stats_put_object(stats, TIERS[tier].key), &recent, totals);
    }
    stats_put_totals(stats_put_object(stats, "whole_cache"), &whole_cache, &whole_cache);
    if (reset)
        start_again(recorder, &cache);
    pthread_mutex_unlock(&recorder->lock);
}

static void put_tier(const struct history *history, int tier, int64_t now, json_object *item)
{
    stats_put_count(item, "step_seconds", TIERS[tier].step);
    stats_put_count(item, "span_seconds", TIERS[tier].step * TIERS[tier].periods);
    json_object *list = stats_put_list(item, "periods");
    for (unsigned index = 0; index < history->tiers[tier]->len; index++) {
        const struct period *period = history->tiers[tier]->pdata[index];
        if (!history_covers(tier, period, now))
            continue;
        json_object *point = stats_append_object(list);
        stats_put_count(point, "start", period->start);
        stats_put_count(point, "read_hit_bytes", period->totals.value[COUNT_READ_HIT_BYTES]);
        stats_put_count(point, "read_miss_bytes", period->totals.value[COUNT_READ_MISS_BYTES]);
        stats_put_count(point, "dirty_bytes", period->last.dirty);
        stats_put_count(point, "peak_dirty_bytes", period->peak_dirty);
    }
}

/* Call without the recorder's lock, since a file's name may have to be read from the SSD. */
static void put_files(struct core *core, const GArray *files, unsigned limit, json_object *list)
{
    for (unsigned index = 0; index < files->len && json_object_array_length(list) < limit;
         index++) {
        const struct busy_file *file = &g_array_index(files, struct busy_file, index);
        g_autofree char *path = core_path_of_file(core, file->id);
        if (!path)
            continue;
        json_object *item = stats_append_object(list);
        json_put_printable(item, "path", path);
        stats_put_count(item, "read_hit_bytes", file->read - MIN(file->missed, file->read));
        stats_put_count(item, "read_miss_bytes", file->missed);
        stats_put_count(item, "write_bytes", file->written);
        stats_put_count(item, "read_rate", file->read_rate);
        stats_put_count(item, "write_rate", file->write_rate);
    }
}

void recorder_add_activity(struct recorder *recorder, bool report, json_object *stats)
{
    struct cache_usage cache;
    int64_t now = clock_wall().seconds;
    lock_up_to_date(recorder, &cache);
    g_autoptr(GArray) files = busy_list(recorder->busy, report ? BY_BYTES_READ : BY_RATE);
    if (report) {
        json_object *tiers = stats_put_list(stats, "history");
        for (int tier = 0; tier < TIER_COUNT; tier++)
            put_tier(recorder->history, tier, now, stats_append_object(tiers));
        reuse_digest(recorder->reuse);
        reuse_describe(recorder->reuse, cache.size, stats_put_object(stats, "curve"));
    }
    pthread_mutex_unlock(&recorder->lock);

    stats_put_count(stats, "now", now);
    put_files(recorder->core, files, report ? FILES_FOR_REPORT : FILES_FOR_TOP,
              stats_put_list(stats, "files"));
    if (report) {
        struct census *census = census_new();
        core_walk_cached(recorder->core, census_count, census);
        census_finish(census, stats_put_list(stats, "folders"));
    }
}
