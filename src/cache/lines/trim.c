#include "cache/lines/trim.h"

#include "base/size.h"
#include "cache/common/state.h"

#define STRETCH_BYTES MIB

static uint32_t stretch_slots(const struct cache *cache)
{
    return STRETCH_BYTES / SECTOR / cache->line_sectors;
}

void trim_note_freed(struct cache *cache, uint32_t slot)
{
    if (cache->settings.discard)
        g_hash_table_add(cache->to_trim, GUINT_TO_POINTER(slot / stretch_slots(cache)));
}

/* Claims the stretch's slots during the discard, so that no store can write to them. */
static void trim_stretch(struct cache *cache, uint32_t stretch)
{
    struct meta *meta = cache->meta;
    uint32_t count = stretch_slots(cache), first = stretch * count;

    meta_lock(meta);
    bool is_free = first + count <= meta->space.limit;
    for (uint32_t slot = first; is_free && slot < first + count; slot++)
        is_free = !(meta->space.taken[slot / 64] >> slot % 64 & 1);
    for (uint32_t slot = first; is_free && slot < first + count; slot++)
        space_claim(&meta->space, slot);
    meta_unlock(meta);
    if (!is_free)
        return;

    device_discard(meta->slab.device, meta->slab.lines_offset + stretch * STRETCH_BYTES,
                   STRETCH_BYTES);
    meta_lock(meta);
    for (uint32_t slot = first; slot < first + count; slot++)
        space_return(&meta->space, slot);
    meta_unlock(meta);
}

void trim_freed_space(struct cache *cache)
{
    struct meta *meta = cache->meta;

    meta_lock(meta);
    g_autoptr(GList) stretches = g_hash_table_get_keys(cache->to_trim);
    g_hash_table_remove_all(cache->to_trim);
    meta_unlock(meta);
    if (!stretches || meta_commit_all(meta))
        return;
    for (const GList *item = stretches; item && pthread_rwlock_tryrdlock(&cache->resize_lock) == 0;
         item = item->next) {
        trim_stretch(cache, GPOINTER_TO_UINT(item->data));
        pthread_rwlock_unlock(&cache->resize_lock);
    }
}
