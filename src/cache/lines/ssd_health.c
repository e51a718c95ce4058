#include "cache/lines/ssd_health.h"

#include <math.h>
#include <stdatomic.h>

#include "cache/common/state.h"

/* Each error adds to a score that decays. Eight I/O errors in quick succession reach the limit, as
 * in bcache. A wrong checksum weighs only 1, since it says less about the drive: a file of the
 * cache may have been damaged just once. */
enum { ERROR_LIMIT = 256, DRIVE_ERROR_WEIGHT = 32, HALF_LIFE_SECONDS = 90 };

int64_t ssd_begin(const struct cache *cache)
{
    return cache->settings.congested_read || cache->settings.congested_write ? clock_now() : 0;
}

void ssd_note_latency(struct cache *cache, bool write, int64_t began)
{
    int64_t now = began ? clock_now() : 0;
    if (began)
        congestion_note(&cache->congestion, write, now - began, now);
}

void ssd_note_error(struct cache *cache, bool of_drive)
{
    int64_t now = clock_now();

    meta_lock(cache->meta);
    cache->errors *= exp2((double)(cache->last_error - now) / NS_PER_S / HALF_LIFE_SECONDS);
    cache->errors += of_drive ? DRIVE_ERROR_WEIGHT : 1;
    cache->last_error = now;
    bool gives_up = cache->errors > ERROR_LIMIT - 1 && !atomic_exchange(&cache->detached, true);
    if (gives_up)
        log_error("too many errors from the cache in %s; flushing what can be read, and going "
                  "straight to the backing until `xcachectl attach`",
                  cache->meta->folder);
    for (const GList *item = cache->cores; gives_up && item; item = item->next) {
        struct core *core = item->data;
        core->flush_owed = true;
        ticker_due_in(core->cutoff, 0);
    }
    meta_unlock(cache->meta);
}
