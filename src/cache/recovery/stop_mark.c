#include "cache/recovery/stop_mark.h"

#include "cache/common/notes.h"
#include "cache/common/state.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree_lock.h"

#define STOP_NOTE "stop"

enum { MARK_LIMIT = 64 };

static gboolean is_epoch(void *key, G_GNUC_UNUSED void *value, G_GNUC_UNUSED void *unused)
{
    return g_str_has_prefix(key, EPOCH_NOTE);
}

void distrust_names(struct meta *meta)
{
    meta_lock(meta);
    g_hash_table_foreach_remove(meta->notes, is_epoch, NULL);
    meta_unlock(meta);
}

void stop_mark_set(struct cache *cache)
{
    g_autofree char *mark = g_uuid_string_random();
    struct name_key key = row_key(0, ROW_STOP, "");

    names_put(tree_lock(cache)->names, &key, mark, strlen(mark));
    tree_unlock(cache);
    cache_note(cache, STOP_NOTE, mark);
}

bool stop_mark_matches(struct cache *cache)
{
    g_autofree char *noted = cache_recall(cache, STOP_NOTE);
    struct name_key key = row_key(0, ROW_STOP, "");
    char mark[MARK_LIMIT + 1] = "";

    names_get(tree_lock(cache)->names, &key, mark, MARK_LIMIT);
    tree_unlock(cache);
    return g_strcmp0(noted, mark) == 0;
}
