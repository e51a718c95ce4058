/*
 * S3-FIFO. New lines join a small queue, and only those that are hit there move on to the main
 * queue, so a scan does not disturb the main queue. A ghost table remembers recently evicted lines.
 *
 * With a small queue of fixed size, a new working set has to be fetched twice before it is kept,
 * and LRU does far better. So the size adapts, as in ARC: a miss on a line in the ghost shows that
 * the queue it was evicted from was too short. A scan would fill a long small queue, so the queue
 * stays short while new lines are not being reused. Measure any change to the numbers below with
 * bench/replay.
 */
#include <glib.h>
#include <string.h>

#include "base/checksum.h"
#include "policy/queues.h"

enum {
    GHOST_WAYS = 4,
    GHOST_OF_MAIN = 1, /* a bit in an entry */
    LEAST_SMALL_PERCENT = 10,
    MOST_SMALL_PERCENT = 75,
    GROWTH = 2, /* slots by which the small queue grows for a ghost hit */
    SHRINKAGE = 4,
    WINDOWS = 16,     /* scan checks for each cacheful of insertions */
    SCAN_RARITY = 32, /* in a window of a scan, fewer than one line in so many is used again */
};

/* The ghost is a hash table of tiny queues, newest first. */
static uint16_t *ghost_bucket(const struct evictor *evictor, uint64_t hash)
{
    uint64_t buckets = evictor->slots / GHOST_WAYS;
    return &evictor->notes[(((scramble(hash) >> 32) * buckets) >> 32) * GHOST_WAYS];
}

/* Never 0, and with GHOST_OF_MAIN clear. */
static uint16_t ghost_fingerprint(uint64_t hash)
{
    return (uint16_t)(((uint32_t)scramble(hash) % INT16_MAX + 1) << 1);
}

/* Removes the line's entry and returns it, or 0. */
static uint16_t ghost_take(struct evictor *evictor, uint64_t hash)
{
    uint16_t *bucket = ghost_bucket(evictor, hash);
    uint16_t fingerprint = ghost_fingerprint(hash);
    for (size_t way = 0; way < GHOST_WAYS; way++) {
        uint16_t entry = bucket[way];
        if ((entry & ~GHOST_OF_MAIN) == fingerprint) {
            memmove(bucket + way, bucket + way + 1, (GHOST_WAYS - 1 - way) * sizeof *bucket);
            bucket[GHOST_WAYS - 1] = 0;
            return entry;
        }
    }
    return 0;
}

static void remember(struct evictor *evictor, uint8_t state, uint64_t hash)
{
    bool never_used = (state & (LINE_SPECULATIVE | LINE_HITS)) == LINE_SPECULATIVE;
    if (never_used)
        return;
    uint16_t *bucket = ghost_bucket(evictor, hash);
    memmove(bucket + 1, bucket, (GHOST_WAYS - 1) * sizeof *bucket);
    bucket[0] = ghost_fingerprint(hash) | (state & LINE_MAIN ? GHOST_OF_MAIN : 0);
}

static void adapt(struct evictor *evictor, uint16_t ghost)
{
    uint32_t most = (uint64_t)evictor->slots * (MOST_SMALL_PERCENT - LEAST_SMALL_PERCENT) / 100;
    if (ghost & GHOST_OF_MAIN) {
        evictor->small_bonus -= MIN(evictor->small_bonus, SHRINKAGE);
    } else if (ghost) {
        evictor->small_bonus = MIN(evictor->small_bonus + GROWTH, most);
        evictor->reuses++;
    }
    uint32_t window = evictor->slots / WINDOWS + 1;
    if (evictor->insertions % window == 0)
        evictor->scanning = atomic_exchange(&evictor->reuses, 0) <= window / SCAN_RARITY;
}

static double small_share(const struct evictor *evictor)
{
    uint32_t bonus = evictor->scanning ? 0 : evictor->small_bonus;
    return LEAST_SMALL_PERCENT / 100.0 + (double)bonus / evictor->slots;
}

/* The state bit of the queue with the larger share, in which a line stays longer. */
static uint8_t longer_queue(const struct evictor *evictor)
{
    return small_share(evictor) > 0.5 ? 0 : LINE_MAIN;
}

static uint8_t admit(struct evictor *evictor, uint64_t hash, bool speculative)
{
    uint16_t ghost = ghost_take(evictor, hash);
    adapt(evictor, ghost);
    /* A prefetched line is no ghost hit until it is used, so it only gets a hit in advance. */
    if (speculative)
        return LINE_SPECULATIVE | (ghost != 0);
    if (!ghost)
        return 0;
    /* A line that goes to the small queue gets one hit, so that it still reaches the main queue. */
    return longer_queue(evictor) == LINE_MAIN ? LINE_MAIN : 1;
}

/* A hit in the small queue earns a place in the main one, and a hit there earns another lap. */
static uint32_t pick(struct evictor *evictor, const struct tier *tier)
{
    uint32_t small = tier_length(tier, QUEUE_SMALL);
    uint32_t lines = small + tier_length(tier, QUEUE_MAIN);
    /* Bounded, since concurrent hits could otherwise keep every line alive for ever. */
    uint64_t steps_left = (uint64_t)lines * (LINE_HITS + 1);

    for (;; steps_left--) {
        bool from_small = small >= lines * small_share(evictor);
        struct queue *queue = from_small
                                  ? tier_draw_queue(evictor, tier, QUEUE_SMALL, small)
                                  : tier_draw_queue(evictor, tier, QUEUE_MAIN, lines - small);
        uint8_t state = line_state(evictor, queue->oldest);
        uint8_t hits = state & LINE_SPECULATIVE ? 0 : state & LINE_HITS;
        if (hits == 0 || steps_left == 0)
            return queue->oldest;

        uint8_t rank = from_small ? LINE_MAIN : longer_queue(evictor) | (hits - 1);
        queue_again(evictor, queue->oldest, LINE_MAIN | LINE_HITS, rank);
        small = small - from_small + !(rank & LINE_MAIN);
    }
}

const struct order S3FIFO_ORDER = {.admit = admit, .pick = pick, .evicted = remember};
