#include "cache/core.h"

#include <errno.h>

#include "base/numbers.h"
#include "cache/class/partitions.h"
#include "cache/class/reclassify.h"
#include "cache/cleaning/cleaner.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/cleaning/probe.h"
#include "cache/common/buffers.h"
#include "cache/common/cores.h"
#include "cache/common/counters.h"
#include "cache/common/invalidate.h"
#include "cache/common/notes.h"
#include "cache/common/tap.h"
#include "cache/engine/write_spill.h"
#include "cache/ledger/entries.h"
#include "cache/node/node.h"
#include "cache/recovery/reattach.h"
#include "cache/recovery/recovery.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"
#include "cache/tree/tree_lock.h"
#include "cache/tree/walk.h"
#include "cache/writeback/intent_close.h"

enum { MISS_BUFFERS = 12, WORKERS = 64 };

static void core_new_epoch(struct core *core)
{
    bool exclusive = core->settings.coherence == COHERENCE_EXCLUSIVE;
    core_set_epoch(core, exclusive ? random_number() | 1 : 0);
}

static bool withdraw_trust(struct node *node, G_GNUC_UNUSED void *unused)
{
    invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    return true;
}

void core_follow_coherence(struct core *core)
{
    bool exclusive = core->settings.coherence == COHERENCE_EXCLUSIVE;
    int64_t trust = exclusive ? NEVER : core->settings.ttl;

    if (exclusive != core_is_exclusive(core))
        core_new_epoch(core);
    if (atomic_exchange(&core->longest_trust, trust) > trust)
        walk_cached(core->root, withdraw_trust, NULL);
}

static void on_backing_lost(void *argument)
{
    struct core *core = argument;

    if (core->settings.offline)
        log_warning("%s is unreachable; what is cached is served until it returns", core->path);
    else
        log_warning("%s is not connected; mount it again, and it is used as before", core->path);
    ticker_due_in(core->cleaner, 0);
}

static int connect_backing(struct core *core, bool adopt, struct problem *problem)
{
    g_autofree char *key = core_note_key(core, IDENTITY_NOTE);
    g_autofree char *known = cache_recall(core->cache, key);

    if (!adopt)
        core_recall_traits(core);
    int error = backing_connect(core->backing, adopt ? NULL : known, problem);
    if (error && (!core->settings.offline || !known || adopt))
        return error;
    if (error) {
        log_warning("serving what is cached until the backing returns: %s", problem->text);
        return 0;
    }
    g_autofree char *identity = backing_identity(core->backing);
    if (g_strcmp0(identity, known) == 0)
        return 0;
    core_set_epoch(core, 0);
    error = cache_remember(core->cache, key, identity);
    if (error)
        problem_set(problem, error, "cannot write to the cache in %s: %s; check its drive",
                    core->cache->meta->folder, g_strerror(-error));
    return error;
}

/* One round of the `cutoff` thread. It ages streams, and does work that must not hold up a request:
 * an owed flush, and reclassifying files. */
static int64_t cutoff_tick(void *argument)
{
    struct core *core = argument;

    if (atomic_exchange(&core->flush_owed, false))
        core_flush(core, "", NULL);
    classing_catch_up(core);
    return streams_age(core->streams, clock_now());
}

static struct core *core_new(struct cache *cache, uint64_t id, const char *path,
                             const struct core_settings *settings)
{
    struct core *core = g_new0(struct core, 1);

    core->cache = cache;
    core->id = id;
    core->path = g_strdup(path);
    core->settings = *settings;
    core->sync_owed = cache->crashed;
    core->miss_buffers = buffers_new(MISS_BUFFERS);
    sem_init(&core->large_writes, 0, LARGE_WRITES_AT_ONCE);
    core->workers = pool_new("worker", 0);
    core->cleaner = ticker_new("cleaner", cleaner_tick, core);
    core->cutoff = ticker_new("cutoff", cutoff_tick, core);
    core->streams = streams_new();
    classing_open(core);
    core->backing = backing_new(core->path, &core->settings, on_backing_lost, core);
    pthread_mutex_init(&core->alias_lock, NULL);
    pthread_mutex_init(&core->listener_lock, NULL);
    pthread_mutex_init(&core->recovery_lock, NULL);

    g_autofree char *key = core_note_key(core, EPOCH_NOTE);
    g_autofree char *epoch = cache_recall(cache, key);
    core->epoch = epoch ? g_ascii_strtoull(epoch, NULL, 10) : 0;
    return core;
}

static void core_free(struct core *core)
{
    cores_remove(core);
    pool_free(core->workers);
    backing_free(core->backing);
    ticker_free(core->cleaner);
    ticker_free(core->cutoff);
    streams_free(core->streams);
    classing_close(core);
    buffers_free(core->miss_buffers);
    g_free(core->path);
    g_free(core);
}

int core_start(struct core *core)
{
    if (!core->cache->started)
        return 0;
    pool_free(core->workers);
    core->workers = pool_new("worker", WORKERS);
    return ticker_start(core->cleaner) ?: ticker_start(core->cutoff);
}

int core_open(struct cache *cache, const char *path, const struct core_settings *settings,
              bool adopt, struct core **core, struct problem *problem)
{
    struct core *opened = core_new(cache, core_id_of(path), path, settings);

    int error = cores_add(opened) ? connect_backing(opened, adopt, problem)
                                  : problem_set(problem, -EBUSY,
                                                "the cache is in use for %s already; use that "
                                                "mount, or unmount it first",
                                                path);
    if (error) {
        core_free(opened);
        return error;
    }
    core_follow_coherence(opened);
    classing_apply_rules(cache);
    opened->root = tree_root(opened);
    recovery_at_mount(opened, adopt);
    if (backing_reachable(opened->backing))
        core_reconnect(opened);
    if ((error = core_start(opened))) {
        core_close(opened);
        return problem_set(problem, error, "cannot start a thread: %s; raise the limit on tasks",
                           g_strerror(-error));
    }
    cores_admit_visitors(opened, true);
    *core = opened;
    return 0;
}

struct core *core_open_without_backing(struct cache *cache, uint64_t id)
{
    struct core *core = core_new(cache, id, "", &DEFAULT_CORE_SETTINGS);

    core->root = tree_root(core);
    recovery_at_mount(core, false);
    return core;
}

void core_close(struct core *core)
{
    cores_admit_visitors(core, false);
    core->closing = true;
    ticker_stop(core->cutoff);
    ticker_stop(core->cleaner);
    while (core->guesses.windows_ahead || core->visitors)
        clock_sleep(NS_PER_MS);
    intents_close(core, true);
    if (backing_reachable(core->backing))
        core_remember_traits(core);

    release_entries(core);
    struct tree *tree = tree_lock(core->cache);
    node_release(core->root);
    nodes_trim(tree, core);
    tree_unlock(core->cache);
    core_free(core);
}

const char *core_path(const struct core *core)
{
    return core->path;
}

char *core_identity(const struct core *core)
{
    return backing_identity(core->backing);
}

struct core_settings *core_settings(struct core *core)
{
    return &core->settings;
}

const struct counters *core_counters(const struct core *core, uint8_t partition)
{
    return &core->counters[partition];
}

static bool add_to_usage(const struct node *node, void *argument)
{
    struct core_usage *usage = argument;
    bool in_conflict = entry_flags(node) & ENTRY_CONFLICT;

    if (!writeback_is_dirty(node))
        return false;
    usage->dirty += writeback_dirty_bytes(node);
    usage->dirty_files++;
    usage->conflicts += in_conflict;
    usage->failing_files += writeback_attempts(node)->error && !in_conflict;
    usage->oldest_dirty_age =
        MAX(usage->oldest_dirty_age, clock_now() - writeback_dirty_since(node));
    return false;
}

void core_get_usage(struct core *core, struct core_usage *usage)
{
    *usage = (struct core_usage){.reachable = backing_reachable(core->backing),
                                 .traits = core_traits(core)};
    g_array_unref(entries_select(core, add_to_usage, usage));
}

void core_set_tap(struct core *core, const struct tap *tap)
{
    core->tap = tap;
}

char *core_path_of_file(struct core *core, uint64_t file)
{
    AUTO_NODE node = node_get(core, file);
    return node ? visible_path(node) : NULL;
}
