/* A backing's life in the cache. */
#include <errno.h>
#include <inttypes.h>

#include "base/checksum.h"
#include "base/numbers.h"
#include "cache/backing/open.h"
#include "cache/backing/stamp.h"
#include "cache/class/classify.h"
#include "cache/engine/treatment.h"
#include "cache/engine/write_spill.h"
#include "cache/tree/tree.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/name_intent.h"

enum { MISS_BUFFERS = 12, WORKERS = 64 };

uint64_t core_id_of(const char *path)
{
    return checksum(path, strlen(path), 0);
}

static char *note_key(const struct core *core, const char *topic)
{
    return g_strconcat(topic, core->path, NULL);
}

static void set_epoch(struct core *core, uint64_t epoch)
{
    g_autofree char *key = note_key(core, EPOCH_NOTE);
    g_autofree char *value = epoch ? g_strdup_printf("%" PRIu64, epoch) : NULL;

    core->epoch = epoch;
    meta_lock(core->cache->meta);
    meta_set_note(core->cache->meta, key, value);
    meta_unlock(core->cache->meta);
}

static void core_new_epoch(struct core *core)
{
    bool exclusive = core->settings.coherence == COHERENCE_EXCLUSIVE;
    set_epoch(core, exclusive ? random_number() | 1 : 0);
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

/* A mount that starts offline has only this note to go by. */
void core_remember_traits(struct core *core)
{
    struct traits traits = core_traits(core);
    g_autofree char *key = note_key(core, TRAITS_NOTE);
    g_autofree char *text = traits_format(&traits);
    g_autofree char *noted = cache_recall(core->cache, key);

    if (g_strcmp0(noted, text) == 0)
        return;
    meta_lock(core->cache->meta);
    meta_set_note(core->cache->meta, key, text);
    meta_unlock(core->cache->meta);
}

void core_learn_case(struct core *core, const char *path)
{
    if (core_traits(core).name_case != CASE_UNKNOWN)
        return;
    backing_learn_case(core->backing, path);
    if (core_traits(core).name_case != CASE_UNKNOWN)
        core_remember_traits(core);
}

static void recall_traits(struct core *core)
{
    g_autofree char *key = note_key(core, TRAITS_NOTE);
    g_autofree char *noted = cache_recall(core->cache, key);
    struct traits traits = traits_parse(noted);

    backing_recall_traits(core->backing, &traits);
}

static void resume(struct core *core)
{
    core_remember_traits(core);
    sync_after_crash(core);
    recovery_finish_steps(core);
    write_access_restore_modes(core);
}

int core_probe(struct core *core)
{
    if (!backing_reachable(core->backing)) {
        int error = backing_probe(core->backing);
        if (error)
            return error;
        core->reconnected_at = clock_now();
        log_info("%s is back", core->path);
        ticker_due_in(core->cleaner, 0);
    }
    resume(core);
    return 0;
}

static int connect_backing(struct core *core, bool adopt, struct problem *problem)
{
    g_autofree char *key = note_key(core, IDENTITY_NOTE);
    g_autofree char *known = cache_recall(core->cache, key);

    if (!adopt)
        recall_traits(core);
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
    set_epoch(core, 0);
    error = cache_remember(core->cache, key, identity);
    if (error)
        problem_set(problem, error, "cannot write to the cache in %s: %s; check its drive",
                    core->cache->meta->folder, g_strerror(-error));
    return error;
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

    g_autofree char *key = note_key(core, EPOCH_NOTE);
    g_autofree char *epoch = cache_recall(cache, key);
    core->epoch = epoch ? g_ascii_strtoull(epoch, NULL, 10) : 0;
    return core;
}

static bool enlist(struct core *core)
{
    struct cache *cache = core->cache;
    bool is_new = true;

    meta_lock(cache->meta);
    for (const GList *item = cache->cores; item; item = item->next)
        is_new &= ((const struct core *)item->data)->id != core->id;
    if (is_new)
        cache->cores = g_list_append(cache->cores, core);
    meta_unlock(cache->meta);
    return is_new;
}

static void admit_visitors(struct core *core, bool admit)
{
    meta_lock(core->cache->meta);
    core->takes_visitors = admit;
    meta_unlock(core->cache->meta);
}

/* The open core with the lowest id above that of `former`, or NULL. */
static struct core *enter_next(struct cache *cache, struct core *former)
{
    struct core *next = NULL;

    meta_lock(cache->meta);
    for (const GList *item = cache->cores; item; item = item->next) {
        struct core *core = item->data;
        if (core->takes_visitors && (!former || core->id > former->id) &&
            (!next || core->id < next->id))
            next = core;
    }
    if (next)
        next->visitors++;
    if (former)
        former->visitors--;
    meta_unlock(cache->meta);
    return next;
}

void cache_visit_cores(struct cache *cache, void (*visit)(struct core *, void *), void *argument)
{
    for (struct core *core = NULL; (core = enter_next(cache, core));)
        visit(core, argument);
}

static void core_free(struct core *core)
{
    meta_lock(core->cache->meta);
    core->cache->cores = g_list_remove(core->cache->cores, core);
    meta_unlock(core->cache->meta);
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

    int error = enlist(opened) ? connect_backing(opened, adopt, problem)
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
    recovery_attach(opened, adopt);
    if (backing_reachable(opened->backing))
        resume(opened);
    if ((error = core_start(opened))) {
        core_close(opened);
        return problem_set(problem, error, "cannot start a thread: %s; raise the limit on tasks",
                           g_strerror(-error));
    }
    admit_visitors(opened, true);
    *core = opened;
    return 0;
}

struct core *core_open_without_backing(struct cache *cache, uint64_t id)
{
    struct core *core = core_new(cache, id, "", &DEFAULT_CORE_SETTINGS);

    core->root = tree_root(core);
    recovery_attach(core, false);
    return core;
}

static bool any_entry(G_GNUC_UNUSED const struct node *node, G_GNUC_UNUSED void *unused)
{
    return true;
}

/* The entry stays in the ledger for the next mount. */
static void let_go(struct node *node)
{
    entry_lock(node);
    entry_update(node, node->recovered ? 0 : ENTRY_PROMISED, 0);
    struct entry *entry = g_steal_pointer(&node->entry);
    entry->owner = NULL;
    node->core->cache->dirty_files -= node_is_dirty_locked(node);
    recovery_clean_up_entry(node->core->cache, entry);
    entry_unlock(node);
    node_unref(node);
}

/* The next mount takes our word for the names and the dirty data, even after a power cut. */
static void sync_what_is_vouched_for(struct core *core, bool leaves_dirty_data)
{
    int error = leaves_dirty_data || core_is_exclusive(core) ? backing_sync_all(core->backing) : 0;

    if (error && error != -EOPNOTSUPP && error != -EHOSTDOWN)
        set_epoch(core, 0);
}

void core_close(struct core *core)
{
    admit_visitors(core, false);
    core->closing = true;
    ticker_stop(core->cutoff);
    ticker_stop(core->cleaner);
    while (core->windows_ahead || core->visitors)
        clock_sleep(NS_PER_MS);
    intents_close(core, true);
    if (backing_reachable(core->backing))
        core_remember_traits(core);

    g_autoptr(GArray) ids = entries_select(core, any_entry, NULL);
    sync_what_is_vouched_for(core, ids->len > 0);
    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(ids, uint64_t, index));
        let_go(node);
    }
    meta_commit_all(core->cache->meta);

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

    if (!node_is_dirty_locked(node))
        return false;
    usage->dirty += node_dirty_bytes(node);
    usage->dirty_files++;
    usage->conflicts += in_conflict;
    usage->failing_files += node->failure && !in_conflict;
    usage->oldest_dirty_age = MAX(usage->oldest_dirty_age, clock_now() - node->dirty_since);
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

void core_listen(struct core *core, const struct listener *listener)
{
    pthread_mutex_lock(&core->listener_lock);
    core->listener = listener ? *listener : (struct listener){0};
    pthread_mutex_unlock(&core->listener_lock);
}

void invalidate_kernel(struct core *core, enum invalidation what, uint64_t id, const char *name)
{
    pthread_mutex_lock(&core->listener_lock);
    if (core->listener.hear)
        core->listener.hear(core->listener.argument, what, id, name);
    pthread_mutex_unlock(&core->listener_lock);
}
