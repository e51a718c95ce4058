#include "cache/common/cores.h"

#include "base/checksum.h"
#include "cache/common/state.h"

uint64_t core_id_of(const char *path)
{
    return checksum(path, strlen(path), 0);
}

bool cores_add(struct core *core)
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

void cores_remove(struct core *core)
{
    meta_lock(core->cache->meta);
    core->cache->cores = g_list_remove(core->cache->cores, core);
    meta_unlock(core->cache->meta);
}

void cores_admit_visitors(struct core *core, bool admit)
{
    meta_lock(core->cache->meta);
    core->takes_visitors = admit;
    meta_unlock(core->cache->meta);
}

/* Ends the visit to `former`, if any, and begins one to the open core with the next higher id.
 * Returns that core, or NULL. */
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
