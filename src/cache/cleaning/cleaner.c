/* A core's background thread, and flushing on demand. */
#include <errno.h>

#include "base/text.h"
#include "cache/backing/respell.h"
#include "cache/engine/engine.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/name_intent.h"

#define PROBE_INTERVAL NS_PER_S

static const char *cause_of(struct node *node, int error)
{
    node_lock(node);
    bool in_conflict = entry_flags(node) & ENTRY_CONFLICT, damaged = node->failure == -EBADMSG;
    node_unlock(node);

    if (in_conflict)
        return "someone else changed or removed it; `xcachectl recover` copies our version out";
    if (damaged)
        return "part of its unflushed data is damaged in the cache";
    return error == -EHOSTDOWN ? "the backing is unreachable" : g_strerror(-error);
}

char *entry_path(struct node *node)
{
    entry_lock(node);
    char *path = g_strdup(node->entry ? node->entry->path : "");
    entry_unlock(node);
    return path;
}

bool entry_is_dirty_below(const struct node *node, const char *path)
{
    return node->entry && (node_is_dirty_locked(node) || early_ack_is_pending(node)) &&
           !(entry_flags(node) & ENTRY_DELETED) && path_below(node->entry->path, path);
}

/* ---- In the background ---- */

struct round {
    int64_t now, next;
    GArray *files; /* of struct dirty_file, with ids for pointers */
    GHashTable *quotas;
};

static bool add_candidate(const struct node *node, void *argument)
{
    struct round *round = argument;
    struct dirty_file file = {GSIZE_TO_POINTER(node->id), node->dirty_since, node_dirty_bytes(node),
                              .is_awaited = node->is_awaited};

    if (!node_is_dirty_locked(node) || entry_flags(node) & (ENTRY_CONFLICT | ENTRY_DELETED))
        return false;
    if (node->retry_at > round->now)
        round->next = MIN(round->next, node->retry_at);
    else
        g_array_append_val(round->files, file);
    return false;
}

static struct cleaning_outlook outlook_of(struct core *core, int64_t now)
{
    struct meta *meta = core->cache->meta;
    uint64_t line_size = meta->line_sectors * SECTOR;

    meta_lock(meta);
    struct cleaning_outlook outlook = {now, meta->map.slot_count * line_size,
                                       meta->map.dirty * line_size, core->needed_bytes,
                                       core->last_miss};
    meta_unlock(meta);
    return outlook;
}

static void clean_quota(struct node *node, void *argument)
{
    const struct round *round = argument;
    int error = file_clean(
        node, GPOINTER_TO_SIZE(g_hash_table_lookup(round->quotas, GSIZE_TO_POINTER(node->id))));

    if (error && error != -EHOSTDOWN && error != -ESTALE) {
        g_autofree char *path = entry_path(node);
        log_error("cannot write %s back: %s; it stays in the cache, and is tried again", path,
                  cause_of(node, error));
    }
}

void file_clean_soon(struct node *node)
{
    entry_lock(node);
    bool is_awaited = node->is_awaited = node_is_dirty_locked(node);
    entry_unlock(node);
    if (is_awaited)
        ticker_due_in(node->core->cleaner, 0);
}

static int64_t clean_round(struct core *core)
{
    g_autoptr(GArray) files = g_array_new(FALSE, FALSE, sizeof(struct dirty_file));
    g_autoptr(GHashTable) quotas = g_hash_table_new(NULL, NULL);
    struct round round = {clock_now(), NEVER, files, quotas};
    g_autoptr(GArray) ids = entries_select(core, add_candidate, &round);
    struct cleaning_outlook outlook = outlook_of(core, round.now);
    uint64_t planned = 0;
    int64_t next;

    size_t chosen = cleaning_plan(&core->cleaning, &core->cache->settings, &outlook,
                                  (struct dirty_file *)files->data, files->len, &next);
    for (size_t index = 0; index < chosen; index++) {
        const struct dirty_file *file = &g_array_index(files, struct dirty_file, index);
        uint64_t id = GPOINTER_TO_SIZE(file->file);
        g_array_append_val(ids, id);
        g_hash_table_insert(quotas, file->file, GSIZE_TO_POINTER(file->quota));
        planned += MIN(file->quota, file->dirty_bytes);
    }
    entries_for_each(core, ids, clean_quota, &round);
    core->needed_bytes = files->len ? outlook.needed_bytes - MIN(planned, outlook.needed_bytes) : 0;
    return chosen ? round.now : MIN(next, round.next);
}

int64_t cleaner_tick(void *argument)
{
    struct core *core = argument;

    if (core_probe(core))
        return clock_now() + PROBE_INTERVAL;
    int64_t next = clean_round(core);
    int64_t next_settling = intents_close(core, false);
    if (core->undecided_steps)
        next = MIN(next, clock_now() + PROBE_INTERVAL);
    return MIN(next, next_settling);
}

/* ---- On demand ---- */

struct flush {
    const struct observer *observer;
    pthread_mutex_t lock; /* guards the rest, and the calls of the observer */
    uint64_t done, total;
    int error;
    bool cancelled;
};

static bool advance(void *argument, uint64_t bytes)
{
    struct flush *flush = argument;

    pthread_mutex_lock(&flush->lock);
    flush->done = MIN(flush->done + bytes, flush->total);
    if (!flush->cancelled)
        flush->cancelled = !observer_progress(flush->observer, flush->done, flush->total);
    bool go_on = !flush->cancelled;
    pthread_mutex_unlock(&flush->lock);
    return go_on;
}

static void flush_one(struct node *node, void *argument)
{
    struct flush *flush = argument;
    int error = -ECANCELED;

    if (advance(flush, 0)) {
        recovery_reconcile(node);
        error = file_flush(node, WHOLE_FILE, &(struct flush_progress){advance, flush});
    }
    if (!error || node_is_deleted(node))
        return;

    g_autofree char *path = entry_path(node);
    const char *cause = cause_of(node, error);
    pthread_mutex_lock(&flush->lock);
    flush->error = flush->error ?: error;
    if (error != -ECANCELED)
        observer_failure(flush->observer, path, "%s", cause);
    pthread_mutex_unlock(&flush->lock);
}

static bool is_dirty_below(const struct node *node, void *path)
{
    return entry_is_dirty_below(node, path);
}

GArray *core_dirty_files(struct core *core, const char *path)
{
    g_autofree char *spelt = respell_path(core, path);
    return entries_select(core, is_dirty_below, spelt);
}

static uint64_t dirty_bytes_of(struct core *core, uint64_t id)
{
    AUTO_NODE node = node_get(core, id);

    if (!node)
        return 0;
    node_lock(node);
    uint64_t bytes = node_dirty_bytes(node);
    node_unlock(node);
    return bytes;
}

int core_flush_files(struct core *core, GArray *ids, const struct observer *observer)
{
    struct flush flush = {observer, .lock = PTHREAD_MUTEX_INITIALIZER};

    core_probe(core);
    for (guint index = 0; index < ids->len; index++)
        flush.total += dirty_bytes_of(core, g_array_index(ids, uint64_t, index));
    entries_for_each(core, ids, flush_one, &flush);
    if (ids->len)
        meta_commit_all(core->cache->meta);
    return flush.error;
}

int core_flush(struct core *core, const char *path, const struct observer *observer)
{
    g_autoptr(GArray) ids = core_dirty_files(core, path);
    return core_flush_files(core, ids, observer);
}
