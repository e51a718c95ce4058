#include "cache/copy_out.h"

#include <errno.h>

#include "cache/admin/salvage.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/common/observer.h"
#include "cache/core.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"

static int recover_file(struct node *node, const struct recipient *recipient)
{
    g_autofree char *path = entry_path(node);
    struct salvage salvage = {recipient->take, recipient->argument, .sparse = true};
    struct attr attr;

    int error = recipient->begin(recipient->argument, path) ?: salvage_file(node, &salvage);
    node_get_attr(node, &attr);
    struct rescued file = {
        salvage.size, salvage.missing_bytes, salvage.damaged_bytes, attr.mode, attr.uid, attr.gid,
        attr.mtime};
    return error ?: recipient->end(recipient->argument, &file);
}

static uint64_t size_of(struct core *core, uint64_t id)
{
    AUTO_NODE node = node_get(core, id);
    return node ? node_size(node) : 0;
}

int core_recover(struct core *core, GArray *ids, const struct recipient *recipient,
                 const struct observer *observer, struct problem *problem)
{
    uint64_t done = 0, total = 0;

    for (guint index = 0; index < ids->len; index++)
        total += size_of(core, g_array_index(ids, uint64_t, index));
    for (guint index = 0; index < ids->len; index++) {
        AUTO_NODE node = node_get(core, g_array_index(ids, uint64_t, index));
        if (!node || !node_is_dirty(node))
            continue;
        done = MIN(done + size_of(core, node->id), total);
        if (recover_file(node, recipient) || !observer_progress(observer, done, total))
            return problem_set(problem, -ECANCELED, "cancelled");
    }
    return 0;
}

/* The ids of the cores that have entries. */
static GArray *cores_in_ledger(struct meta *meta)
{
    GArray *ids = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    g_autoptr(GHashTable) seen = g_hash_table_new(g_int64_hash, g_int64_equal);
    GHashTableIter iterator;
    struct entry *entry;

    LEDGER_FOR_EACH (&meta->ledger, iterator, entry) {
        if (g_hash_table_add(seen, &entry->state.core))
            g_array_append_val(ids, entry->state.core);
    }
    return ids;
}

int cache_recover(struct cache *cache, const struct recipient *recipient,
                  const struct observer *observer, struct problem *problem)
{
    g_autoptr(GArray) ids = cores_in_ledger(cache->meta);
    int error = 0;

    for (guint index = 0; index < ids->len && !error; index++) {
        struct core *core = core_open_without_backing(cache, g_array_index(ids, uint64_t, index));
        g_autoptr(GArray) files = core_dirty_files(core, "");
        error = core_recover(core, files, recipient, observer, problem);
        core_close(core);
    }
    if (!error && cache->damaged)
        return problem_set(
            problem, -EIO,
            "the cache's records are damaged, so some unflushed data may be missing");
    return error;
}
