#include "cache/cache.h"

#include <errno.h>

#include "base/size.h"
#include "cache/admin/resize.h"
#include "cache/common/buffers.h"
#include "cache/common/cores.h"
#include "cache/common/notes.h"
#include "cache/common/state.h"
#include "cache/core.h"
#include "cache/garbage/prune.h"
#include "cache/lines/coverage.h"
#include "cache/lines/trim.h"
#include "cache/recovery/recovery.h"
#include "cache/recovery/stop_mark.h"
#include "cache/tree/tree.h"
#include "cache/tree/tree_lock.h"

enum { HIT_BUFFERS = 6 };
/* An estimate of the space for checksums, checkpoints and names, with files of ordinary sizes:
 * METADATA_MIN, plus 1/METADATA_SHARE of the cache's size. */
#define METADATA_MIN (4 * MIB)
#define METADATA_SHARE 50
#define FAILED_RETRY (10 * NS_PER_S)

int cache_peek(const char *folder, struct geometry *geometry, struct problem *problem)
{
    struct superblocks super = {0};
    const struct superblock *block = &super.current;

    int error = superblock_find(folder, &super, problem);
    if (!error)
        *geometry = (struct geometry){(uint64_t)block->slots * block->line_size, block->line_size,
                                      *block->slab_path ? g_strdup(block->slab_path) : NULL};
    return error;
}

uint64_t cache_footprint(const struct geometry *geometry)
{
    struct superblock plan = meta_plan(geometry->size, geometry->line_size, NULL);
    return superblock_lines_offset(&plan) + geometry->size + geometry->size / METADATA_SHARE +
           METADATA_MIN;
}

static void on_meta_change(void *argument, bool urgent)
{
    struct cache *cache = argument;
    ticker_due_in(cache->journal_thread, urgent ? 0 : COMMIT_DELAY);
}

int64_t cache_tick(void *argument)
{
    struct cache *cache = argument;

    pthread_mutex_lock(&cache->attach_lock);
    bool more = !cache->meta->closed && meta_tick(cache->meta);
    if (!cache->meta->failed)
        trim_freed_space(cache);
    pthread_mutex_unlock(&cache->attach_lock);

    tree_flush(cache);
    if (tree_prune(cache))
        return clock_now();
    return !more ? NEVER : clock_now() + (cache->meta->failed ? FAILED_RETRY : COMMIT_DELAY);
}

static struct cache *cache_new(struct meta *meta)
{
    struct cache *cache = g_new0(struct cache, 1);

    cache->settings = DEFAULT_CACHE_SETTINGS;
    cache->meta = meta;
    cache->line_sectors = meta->line_sectors;
    cache->seed = meta->super.current.cache_id;
    cache->hit_buffers = buffers_new(HIT_BUFFERS);
    cache->journal_thread = ticker_new("journal", cache_tick, cache);
    cache->resize_lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    cache->nearby = nearby_new();
    cache->to_trim = g_hash_table_new(NULL, NULL);
    cache->promoter = promoter_new(meta->map.slot_count);
    pthread_mutex_init(&cache->attach_lock, NULL);
    cache->eviction = cache->settings.eviction;
    cache->evictor = evictor_new(meta->map.slot_count, cache->eviction);
    meta->on_change = on_meta_change;
    meta->argument = cache;
    return cache;
}

static void cache_free(struct cache *cache)
{
    tree_close(cache);
    ticker_free(cache->journal_thread);
    evictor_free(cache->evictor);
    promoter_free(cache->promoter);
    nearby_free(cache->nearby);
    g_hash_table_unref(cache->to_trim);
    buffers_free(cache->hit_buffers);
    meta_free(cache->meta);
    g_free(cache);
}

static void restore_line(void *cache, uint32_t slot, uint8_t partition, uint8_t rank)
{
    evictor_restore(((struct cache *)cache)->evictor, slot, partition, rank);
}

/* A file with only a truncation pending has an entry, and no line. */
static uint64_t highest_in_ledger(struct cache *cache)
{
    GHashTableIter iterator;
    const struct entry *entry;
    uint64_t highest = 0;

    LEDGER_FOR_EACH (&cache->meta->ledger, iterator, entry)
        highest = MAX(highest, entry->file);
    return highest;
}

/* Counts the dirty sectors, and keeps dirty lines from eviction. Unless the load has restored the
 * eviction order (`ordered`), also rebuilds the evictor. Returns the highest file id in use. */
static uint64_t scan_slots(struct cache *cache, bool ordered)
{
    const struct map *map = &cache->meta->map;
    uint64_t highest = highest_in_ledger(cache);

    if (!ordered) {
        evictor_free(cache->evictor);
        cache->evictor = evictor_new(map->slot_count, cache->eviction);
    }
    for (uint32_t index = 0, left = map->used; left; index++) {
        const struct slot *slot = &map->slots[index];
        if (!slot->valid)
            continue;
        if (!ordered)
            restore_line(cache, index, slot->partition, 0);
        if (slot->dirty)
            evictor_hold(cache->evictor, index, true);
        cache->dirty_sectors[slot->partition] += __builtin_popcount(slot->dirty);
        highest = MAX(highest, key_file(slot->key));
        left--;
    }
    return highest;
}

static int load(struct cache *cache)
{
    struct meta *meta = cache->meta;
    struct load load = {.restore = restore_line, .argument = cache};

    int error = meta_load(meta, &load);
    if (error)
        return error;
    cache->crashed = load.crashed;
    cache->damaged = load.damaged;
    tree_open(cache, scan_slots(cache, load.ordered));
    return recovery_at_load(cache);
}

static int open_existing(const char *folder, bool read_only, struct cache **cache,
                         struct problem *problem)
{
    struct meta *meta;

    int error = meta_open(folder, read_only, &meta, problem);
    if (error)
        return error;
    *cache = cache_new(meta);
    error = load(*cache);
    if (!error)
        return 0;
    g_clear_pointer(cache, cache_free);
    problem_set(problem, error, "cannot load the cache in %s: %s; check its drive", folder,
                g_strerror(-error));
    return error;
}

static int open_new(const char *folder, const struct geometry *geometry, struct cache **cache,
                    struct problem *problem)
{
    struct superblock plan = meta_plan(geometry->size, geometry->line_size, geometry->slab);

    names_erase(folder);
    return meta_format(folder, &plan, problem) ?: open_existing(folder, false, cache, problem);
}

static bool has_layout(const struct cache *cache, const struct geometry *geometry)
{
    const struct superblock *super = &cache->meta->super.current;
    return (!geometry->line_size || geometry->line_size == super->line_size) &&
           g_str_equal(geometry->slab ?: "", super->slab_path);
}

/* Formats the cache anew. Its notes, which remember backings and settings, carry over. */
static int reformat(const char *folder, const struct geometry *geometry, struct cache **cache,
                    struct problem *problem)
{
    if (ledger_has_dirty_file(&(*cache)->meta->ledger))
        return problem_set(problem, -EBUSY,
                           "the cache in %s holds unflushed data, which a new line_size or slab "
                           "would lose; mount it as it was and flush it first",
                           folder);
    distrust_names((*cache)->meta);
    g_autoptr(GHashTable) notes = g_hash_table_ref((*cache)->meta->notes);
    g_clear_pointer(cache, cache_free);

    int error = open_new(folder, geometry, cache, problem);
    GHashTableIter iterator;
    void *key, *value;
    for (g_hash_table_iter_init(&iterator, notes);
         !error && g_hash_table_iter_next(&iterator, &key, &value);)
        cache_remember(*cache, key, value);
    return error;
}

int cache_open(const char *folder, const struct geometry *geometry, struct cache **cache,
               struct problem *problem)
{
    *cache = NULL;
    if (geometry && geometry->slab && strlen(geometry->slab) >= SLAB_PATH_MAX)
        return problem_set(problem, -ENAMETOOLONG, "the path of the slab is too long");
    int error = open_existing(folder, !geometry, cache, problem);
    if (error == -ENOENT && geometry)
        return open_new(folder, geometry, cache, problem);
    if (error || !geometry)
        return error;

    error = has_layout(*cache, geometry) ? cache_resize(*cache, geometry->size, problem)
                                         : reformat(folder, geometry, cache, problem);
    if (error && *cache)
        cache_close(g_steal_pointer(cache));
    return error;
}

struct cache *cache_open_detached(const char *folder, const struct geometry *geometry)
{
    struct superblock plan = meta_plan(geometry->size, geometry->line_size, geometry->slab);
    struct cache *cache = cache_new(meta_new_closed(folder, &plan));

    cache->detached = true;
    tree_open(cache, 0);
    names_move(cache->tree.names, NULL);
    return cache;
}

int cache_start(struct cache *cache)
{
    cache->started = true;
    cache_settings_changed(cache);
    int error = ticker_start(cache->journal_thread);
    for (const GList *item = cache->cores; item && !error; item = item->next)
        error = core_start(item->data);
    return error;
}

static void walk_in_eviction_order(void *cache, void (*visit)(void *, uint32_t, uint8_t),
                                   void *visitor)
{
    evictor_walk(((struct cache *)cache)->evictor, visit, visitor);
}

static int stop_cleanly(struct cache *cache)
{
    struct names *names = cache->tree.names;

    stop_mark_set(cache);
    tree_flush(cache);
    if (names_pending_bytes(names) || !names_on_disk(names))
        distrust_names(cache->meta);
    tree_close(cache);
    return meta_checkpoint(cache->meta, &(struct checkpoint_plan){walk_in_eviction_order, cache});
}

int cache_close(struct cache *cache)
{
    ticker_stop(cache->journal_thread);
    int error = cache->meta->read_only || cache->meta->closed ? 0 : stop_cleanly(cache);
    cache_free(cache);
    return error;
}

struct cache_settings *cache_settings(struct cache *cache)
{
    return &cache->settings;
}

static void follow_settings(struct core *core, G_GNUC_UNUSED void *unused)
{
    core_follow_coherence(core);
    ticker_due_in(core->cleaner, 0);
}

void cache_settings_changed(struct cache *cache)
{
    struct meta *meta = cache->meta;

    meta_lock(meta);
    if (cache->eviction != cache->settings.eviction) {
        cache->eviction = cache->settings.eviction;
        map_lock_all(&meta->map);
        evictor_set_policy(cache->evictor, cache->eviction);
        map_unlock_all(&meta->map);
    }
    meta_unlock(meta);

    cache_visit_cores(cache, follow_settings, NULL);
    ticker_due_in(cache->journal_thread, 0);
}

void cache_get_usage(struct cache *cache, struct cache_usage *usage)
{
    struct meta *meta = cache->meta;
    uint64_t line_size = cache->line_sectors * SECTOR;

    cache_await_backfills(cache);
    meta_lock(meta);
    *usage = (struct cache_usage){.size = meta->map.slot_count * line_size,
                                  .line_size = line_size,
                                  .occupancy = meta->map.used * line_size,
                                  .metadata_written = meta->bytes_written,
                                  .failed = meta->failed && !meta->closed,
                                  .detached = cache->detached};
    for (int partition = 0; partition < PARTITION_COUNT; partition++) {
        usage->partitions[partition].occupancy =
            evictor_occupancy(cache->evictor, partition) * line_size;
        usage->partitions[partition].dirty = cache->dirty_sectors[partition] * SECTOR;
        usage->dirty += usage->partitions[partition].dirty;
    }
    meta_unlock(meta);
}
