/*
 * The eviction orders. Each treats a tier as if its partitions shared their queues, so that
 * splitting files into classes of equal priority hardly changes what is kept.
 */
#include "policy/queues.h"

enum { RANDOM_PROBES = 16 };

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

/* A hit that could not get the lock only set LINE_HITS. Such a line is requeued here instead of
 * being evicted. */
static uint32_t lru_pick(struct evictor *evictor, const struct tier *tier)
{
    for (uint32_t steps_left = evictor->slots;; steps_left--) {
        uint32_t slot = fifo_pick(evictor, tier);
        if (!(line_state(evictor, slot) & LINE_HITS) || steps_left == 0)
            return slot;
        queue_again(evictor, slot, LINE_HITS, 0);
    }
}

static uint32_t random_pick(struct evictor *evictor, const struct tier *tier)
{
    enum queue_kind kind = tier_length(tier, QUEUE_SMALL) ? QUEUE_SMALL : QUEUE_MAIN;
    struct queue *queue = tier_draw_queue(evictor, tier, kind, tier_length(tier, kind));
    uint8_t owner = evictor->owners[queue->oldest];
    for (int probe = 0; probe < RANDOM_PROBES; probe++) {
        uint32_t slot = evictor_draw(evictor, evictor->slots);
        if ((line_state(evictor, slot) & (LINE_OCCUPIED | LINE_HELD)) == LINE_OCCUPIED &&
            evictor->owners[slot] == owner)
            return slot;
    }
    /* The partition's lines are too rare to find by probing, so rotate its queue by a random
     * amount. */
    for (uint32_t cut = evictor_draw(evictor, RANDOM_PROBES); cut > 0 && queue->length > 1; cut--)
        queue_again(evictor, queue->oldest, 0, 0);
    return queue->oldest;
}

static const struct order LRU_ORDER = {
    .admit = plain_admit, .pick = lru_pick, .timed = true, .hits_requeue = true};
static const struct order FIFO_ORDER = {.admit = plain_admit, .pick = fifo_pick, .timed = true};
static const struct order RANDOM_ORDER = {.admit = plain_admit, .pick = random_pick, .timed = true};

const struct order *const ORDERS[] = {
    [EVICTION_S3FIFO] = &S3FIFO_ORDER,
    [EVICTION_LRU] = &LRU_ORDER,
    [EVICTION_FIFO] = &FIFO_ORDER,
    [EVICTION_RANDOM] = &RANDOM_ORDER,
};
