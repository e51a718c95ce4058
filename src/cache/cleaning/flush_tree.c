#include "cache/cleaning/flush_tree.h"

#include <errno.h>

#include "base/text.h"
#include "cache/backing/respell.h"
#include "cache/cleaning/probe.h"
#include "cache/common/observer.h"
#include "cache/ledger/entries.h"
#include "cache/node/node.h"
#include "cache/recovery/reconcile.h"
#include "cache/tree/node_table.h"
#include "cache/writeback/early_ack.h"
#include "cache/writeback/flush.h"

const char *flush_failure_cause(struct node *node, int error)
{
    node_lock(node);
    bool in_conflict = entry_flags(node) & ENTRY_CONFLICT,
         damaged = writeback_attempts(node)->error == -EBADMSG;
    node_unlock(node);

    if (in_conflict)
        return "someone else changed or removed it; `xcachectl recover` copies our version out";
    if (damaged)
        return "part of its unflushed data is damaged in the cache";
    return error == -EHOSTDOWN ? "the backing is unreachable" : g_strerror(-error);
}

bool entry_is_dirty_below(const struct node *node, const char *path)
{
    return entry_of(node) && (writeback_is_dirty(node) || early_ack_is_pending(node)) &&
           !(entry_flags(node) & ENTRY_DELETED) && path_below(entry_of(node)->path, path);
}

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
    const char *cause = flush_failure_cause(node, error);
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
    return node ? node_dirty_bytes(node) : 0;
}

int core_flush_files(struct core *core, GArray *ids, const struct observer *observer)
{
    struct flush flush = {observer, .lock = PTHREAD_MUTEX_INITIALIZER};

    core_reconnect(core);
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
