#include "cache/cleaning/cleaner.h"

#include <errno.h>

#include "cache/cleaning/flush_tree.h"
#include "cache/cleaning/probe.h"
#include "cache/ledger/entries.h"
#include "cache/node/node.h"
#include "cache/writeback/flush.h"
#include "cache/writeback/intent_close.h"

#define PROBE_INTERVAL NS_PER_S

struct round {
    int64_t now, next;
    GArray *files;      /* of struct dirty_file, whose `file` holds a node id */
    GHashTable *quotas; /* node id to the bytes to clean in this round */
};

/* A filter for entries_select() that selects nothing, and collects the cleanable files instead. */
static bool add_candidate(const struct node *node, void *argument)
{
    struct round *round = argument;
    struct dirty_file file = {GSIZE_TO_POINTER(node->id), writeback_dirty_since(node),
                              writeback_dirty_bytes(node),
                              .is_awaited = writeback_is_awaited(node)};

    if (!writeback_is_dirty(node) || entry_flags(node) & (ENTRY_CONFLICT | ENTRY_DELETED))
        return false;
    if (writeback_attempts(node)->retry_at > round->now)
        round->next = MIN(round->next, writeback_attempts(node)->retry_at);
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
                  flush_failure_cause(node, error));
    }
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

    if (core_reconnect(core))
        return clock_now() + PROBE_INTERVAL;
    int64_t next = clean_round(core);
    int64_t next_closing = intents_close(core, false);
    if (core->undecided_steps)
        next = MIN(next, clock_now() + PROBE_INTERVAL);
    return MIN(next, next_closing);
}
