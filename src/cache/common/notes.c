#include "cache/common/notes.h"

#include <inttypes.h>

#include "cache/common/state.h"

int cache_commit(struct cache *cache)
{
    return cache->meta->closed ? 0 : meta_commit_all(cache->meta);
}

char *cache_recall(struct cache *cache, const char *key)
{
    meta_lock(cache->meta);
    char *value = g_strdup(g_hash_table_lookup(cache->meta->notes, key));
    meta_unlock(cache->meta);
    return value;
}

void cache_note(struct cache *cache, const char *key, const char *value)
{
    meta_lock(cache->meta);
    meta_set_note(cache->meta, key, value);
    meta_unlock(cache->meta);
}

int cache_remember(struct cache *cache, const char *key, const char *value)
{
    cache_note(cache, key, value);
    return cache_commit(cache);
}

char *core_note_key(const struct core *core, const char *topic)
{
    return g_strconcat(topic, core->path, NULL);
}

void core_set_epoch(struct core *core, uint64_t epoch)
{
    g_autofree char *key = core_note_key(core, EPOCH_NOTE);
    g_autofree char *value = epoch ? g_strdup_printf("%" PRIu64, epoch) : NULL;

    core->epoch = epoch;
    cache_note(core->cache, key, value);
}

void core_remember_traits(struct core *core)
{
    struct traits traits = core_traits(core);
    g_autofree char *key = core_note_key(core, TRAITS_NOTE);
    g_autofree char *text = traits_format(&traits);
    g_autofree char *noted = cache_recall(core->cache, key);

    if (g_strcmp0(noted, text) == 0)
        return;
    cache_note(core->cache, key, text);
}

void core_learn_case(struct core *core, const char *path)
{
    if (core_traits(core).name_case != CASE_UNKNOWN)
        return;
    backing_learn_case(core->backing, path);
    if (core_traits(core).name_case != CASE_UNKNOWN)
        core_remember_traits(core);
}

void core_recall_traits(struct core *core)
{
    g_autofree char *key = core_note_key(core, TRAITS_NOTE);
    g_autofree char *noted = cache_recall(core->cache, key);
    struct traits traits = traits_parse(noted);

    backing_recall_traits(core->backing, &traits);
}
