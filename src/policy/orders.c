/*
 * The eviction orders. Each treats a tier as if its partitions shared their queues, so that
 * splitting files into classes of equal priority hardly changes what is kept.
 */
#include <string.h>

#include "base/checksum.h"
#include "policy/queues.h"

enum { GHOST_WAYS = 4, SMALL_PERCENT = 10, RANDOM_PROBES = 16 };

static uint32_t draw(struct evictor *evictor, uint32_t bound)
{
    return (uint32_t)(((scramble(++evictor->draws) >> 32) * bound) >> 32);
}

static uint32_t tier_length(const struct tier *tier, enum queue_kind kind)
{
    uint32_t length = 0;
    for (unsigned index = 0; index < tier->count; index++)
        length += tier->members[index]->queues[kind].length;
    return length;
}

/* Chooses by length, so a line waits as long in a short queue as in a long one. */
static struct queue *draw_queue(struct evictor *evictor, const struct tier *tier,
                                enum queue_kind kind, uint32_t tier_lines)
{
    uint32_t line = draw(evictor, tier_lines);
    struct partition *const *member = tier->members;
    for (; line >= (*member)->queues[kind].length; member++)
        line -= (*member)->queues[kind].length;
    return &(*member)->queues[kind];
}

/* The ghost is a hash table of tiny queues, newest first. */
static uint16_t *ghost_bucket(const struct evictor *evictor, uint64_t hash)
{
    uint64_t buckets = evictor->slots / GHOST_WAYS;
    return &evictor->notes[(((scramble(hash) >> 32) * buckets) >> 32) * GHOST_WAYS];
}

static uint16_t ghost_fingerprint(uint64_t hash)
{
    return (uint16_t)((uint32_t)scramble(hash) % UINT16_MAX + 1);
}

static bool ghost_take(struct evictor *evictor, uint64_t hash)
{
    uint16_t *bucket = ghost_bucket(evictor, hash);
    uint16_t fingerprint = ghost_fingerprint(hash);
    for (size_t way = 0; way < GHOST_WAYS; way++) {
        if (bucket[way] == fingerprint) {
            memmove(bucket + way, bucket + way + 1, (GHOST_WAYS - 1 - way) * sizeof *bucket);
            bucket[GHOST_WAYS - 1] = 0;
            return true;
        }
    }
    return false;
}

static uint8_t s3fifo_admit(struct evictor *evictor, uint64_t hash, bool speculative)
{
    bool returning = ghost_take(evictor, hash);
    /* A line fetched ahead has not returned until it is used: its hit counts from then on. */
    if (speculative)
        return LINE_SPECULATIVE | returning;
    return returning ? LINE_MAIN : 0;
}

static void s3fifo_evicted(struct evictor *evictor, uint8_t state, uint64_t hash)
{
    bool never_used = (state & (LINE_SPECULATIVE | LINE_HITS)) == LINE_SPECULATIVE;
    if (never_used || (state & LINE_MAIN))
        return;
    uint16_t *bucket = ghost_bucket(evictor, hash);
    memmove(bucket + 1, bucket, (GHOST_WAYS - 1) * sizeof *bucket);
    bucket[0] = ghost_fingerprint(hash);
}

/* A hit in the small queue earns a place in the main one, and a hit there earns another lap. */
static uint32_t s3fifo_pick(struct evictor *evictor, const struct tier *tier)
{
    uint32_t small = tier_length(tier, QUEUE_SMALL);
    uint32_t lines = small + tier_length(tier, QUEUE_MAIN);
    /* Hits arrive meanwhile, and could keep every line alive for ever. */
    uint64_t patience = (uint64_t)lines * (LINE_HITS + 1);

    for (;; patience--) {
        bool from_small = small * UINT64_C(100) >= (uint64_t)lines * SMALL_PERCENT;
        uint32_t slot = from_small ? draw_queue(evictor, tier, QUEUE_SMALL, small)->oldest
                                   : draw_queue(evictor, tier, QUEUE_MAIN, lines - small)->oldest;
        uint8_t state = line_state(evictor, slot);
        uint8_t hits = state & LINE_SPECULATIVE ? 0 : state & LINE_HITS;
        if (hits == 0 || patience == 0)
            return slot;
        queue_again(evictor, slot, LINE_HITS, LINE_MAIN | (from_small ? 0 : hits - 1));
        small -= from_small;
    }
}

static uint8_t plain_admit(struct evictor *evictor, uint64_t hash, bool speculative)
{
    (void)evictor;
    (void)hash;
    return speculative ? LINE_SPECULATIVE : 0;
}

static uint32_t fifo_pick(struct evictor *evictor, const struct tier *tier)
{
    uint16_t now = queue_time(evictor);
    uint64_t best_claim = 0;
    uint32_t best = NO_SLOT;
    for (unsigned index = 0; index < tier->count; index++) {
        const struct queue *queues = tier->members[index]->queues;
        if (queues[QUEUE_SMALL].length)
            return queues[QUEUE_SMALL].oldest;
        uint16_t age = now - evictor->notes[queues[QUEUE_MAIN].oldest];
        uint64_t claim = (uint64_t)age << 32 | queues[QUEUE_MAIN].length;
        if (claim > best_claim) {
            best_claim = claim;
            best = queues[QUEUE_MAIN].oldest;
        }
    }
    return best;
}

/* A hit that found the lock taken left a count, and is made good here. */
static uint32_t lru_pick(struct evictor *evictor, const struct tier *tier)
{
    for (uint32_t patience = evictor->slots;; patience--) {
        uint32_t slot = fifo_pick(evictor, tier);
        if (!(line_state(evictor, slot) & LINE_HITS) || patience == 0)
            return slot;
        queue_again(evictor, slot, LINE_HITS, 0);
    }
}

static uint32_t random_pick(struct evictor *evictor, const struct tier *tier)
{
    enum queue_kind kind = tier_length(tier, QUEUE_SMALL) ? QUEUE_SMALL : QUEUE_MAIN;
    struct queue *queue = draw_queue(evictor, tier, kind, tier_length(tier, kind));
    uint8_t owner = evictor->owners[queue->oldest];
    for (int probe = 0; probe < RANDOM_PROBES; probe++) {
        uint32_t slot = draw(evictor, evictor->slots);
        if ((line_state(evictor, slot) & (LINE_OCCUPIED | LINE_HELD)) == LINE_OCCUPIED &&
            evictor->owners[slot] == owner)
            return slot;
    }
    /* Its lines are too rare to find by chance, so cut the queue like a deck of cards. */
    for (uint32_t cut = draw(evictor, RANDOM_PROBES); cut > 0 && queue->length > 1; cut--)
        queue_again(evictor, queue->oldest, 0, 0);
    return queue->oldest;
}

const struct order ORDERS[] = {
    [EVICTION_S3FIFO] = {.admit = s3fifo_admit, .pick = s3fifo_pick, .evicted = s3fifo_evicted},
    [EVICTION_LRU] = {.admit = plain_admit, .pick = lru_pick, .timed = true, .hits_requeue = true},
    [EVICTION_FIFO] = {.admit = plain_admit, .pick = fifo_pick, .timed = true},
    [EVICTION_RANDOM] = {.admit = plain_admit, .pick = random_pick, .timed = true},
};
