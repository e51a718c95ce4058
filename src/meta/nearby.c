#include "meta/nearby.h"

#include <pthread.h>
#include <string.h>

enum { STRETCH_SECTORS = 64, STRETCHES = 8, SEEN = 16, LONGEST_SPAN = 32 };
#define NO_STRETCH UINT64_MAX

struct stretch {
    uint64_t number, used_at;
    uint8_t *data;
    bool loading;
};

struct nearby {
    pthread_mutex_t lock;
    struct stretch stretches[STRETCHES];
    uint64_t seen[SEEN]; /* number + 1 of the latest stretches that were wanted and not loaded */
    uint64_t clock, reads;
};

struct nearby *nearby_new(void)
{
    struct nearby *nearby = g_new0(struct nearby, 1);

    pthread_mutex_init(&nearby->lock, NULL);
    for (int index = 0; index < STRETCHES; index++)
        nearby->stretches[index].number = NO_STRETCH;
    return nearby;
}

void nearby_free(struct nearby *nearby)
{
    for (int index = 0; index < STRETCHES; index++)
        g_aligned_free(nearby->stretches[index].data);
    g_free(nearby);
}

static struct stretch *find(struct nearby *nearby, uint64_t number)
{
    for (struct stretch *stretch = nearby->stretches; stretch < nearby->stretches + STRETCHES;
         stretch++)
        if (stretch->number == number)
            return stretch;
    return NULL;
}

/* Whether this stretch or one beside it is in `seen`. Adds this stretch to `seen`. */
static bool is_busy_area(struct nearby *nearby, uint64_t number)
{
    bool busy = false;

    for (int index = 0; index < SEEN; index++)
        busy |= nearby->seen[index] && nearby->seen[index] - number <= 2;
    nearby->seen[nearby->reads++ % SEEN] = number + 1;
    return busy;
}

/* Replaces the least recently used stretch. Releases `nearby->lock` during the read. */
static struct stretch *load(struct nearby *nearby, struct slab *slab, uint64_t number)
{
    struct stretch *oldest = NULL;

    for (struct stretch *stretch = nearby->stretches; stretch < nearby->stretches + STRETCHES;
         stretch++)
        if (!stretch->loading && (!oldest || stretch->used_at < oldest->used_at))
            oldest = stretch;
    if (!oldest)
        return NULL;
    *oldest = (struct stretch){
        number, 0, oldest->data ?: g_aligned_alloc(STRETCH_SECTORS, SECTOR, SECTOR), true};
    pthread_mutex_unlock(&nearby->lock);
    int error = device_read(slab->device, oldest->data, STRETCH_SECTORS * SECTOR,
                            slab->lines_offset + number * STRETCH_SECTORS * SECTOR);
    pthread_mutex_lock(&nearby->lock);
    oldest->loading = false;
    if (error)
        oldest->number = NO_STRETCH;
    return error ? NULL : oldest;
}

static bool copy_out(struct nearby *nearby, struct slab *slab, struct span *span)
{
    for (size_t done = 0; done < span->count;) {
        uint64_t number = span->where[done] / STRETCH_SECTORS,
                 within = span->where[done] % STRETCH_SECTORS;
        struct stretch *stretch = find(nearby, number);
        if (!stretch && is_busy_area(nearby, number))
            stretch = load(nearby, slab, number);
        if (!stretch || stretch->loading)
            return false;
        size_t run = MIN(span->count - done, STRETCH_SECTORS - within);
        memcpy(span->data + done * SECTOR, stretch->data + within * SECTOR, run * SECTOR);
        stretch->used_at = ++nearby->clock;
        done += run;
    }
    return true;
}

static void forget(struct nearby *nearby, uint64_t slab_sector)
{
    pthread_mutex_lock(&nearby->lock);
    struct stretch *stretch = find(nearby, slab_sector / STRETCH_SECTORS);
    if (stretch && !stretch->loading)
        *stretch = (struct stretch){.number = NO_STRETCH, .data = stretch->data};
    pthread_mutex_unlock(&nearby->lock);
}

static bool read_verified(struct nearby *nearby, struct slab *slab, struct span *span)
{
    pthread_mutex_lock(&nearby->lock);
    bool copied = copy_out(nearby, slab, span);
    pthread_mutex_unlock(&nearby->lock);
    if (!copied || slab_read_sums(slab, span->where[0], span->sums, span->count))
        return false;
    for (size_t index = 0; index < span->count; index++) {
        if (!span_is_intact(span, index)) {
            forget(nearby, span->where[index]);
            return false;
        }
    }
    return true;
}

bool nearby_read(struct nearby *nearby, struct slab *slab, struct span *span)
{
    if (span->count > LONGEST_SPAN || span_run(span, 0) != span->count || !slab_enter(slab))
        return false;
    bool served = read_verified(nearby, slab, span);
    slab_leave(slab);
    return served;
}
