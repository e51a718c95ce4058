/*
 * The evictor's data and its queues of lines, shared by evictor.c, which chooses partitions, and
 * orders.c and s3fifo.c, which choose a line within them.
 *
 * A slot costs 8 bytes of links, a byte of state, a byte for its partition and a 2-byte note. LRU
 * and FIFO keep in the note the time at which the line was queued. S3-FIFO needs no times, and uses
 * the whole array of notes as its ghost: a table of fingerprints of recently evicted lines.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "policy/evictor.h"

#define NO_SLOT UINT32_MAX

/* A slot's state, 0 if it is empty. The bits of LINE_RANK are part of the disk format. */
enum {
    LINE_HITS = 0x03, /* a count of hits that have not yet earned the line a requeue */
    LINE_MAIN = 0x04,
    LINE_SPECULATIVE = 0x08,
    LINE_RANK = 0x0f,
    LINE_HELD = 0x10,
    LINE_OCCUPIED = 0x20,
};

/* Only S3-FIFO adds to the small queue. The other orders empty it first if they inherit one. */
enum queue_kind { QUEUE_SMALL, QUEUE_MAIN, QUEUE_HELD, QUEUE_KINDS };

struct queue {
    uint32_t oldest, newest, length;
};

struct partition {
    struct partition_rule rule;
    uint32_t occupancy;
    struct queue queues[QUEUE_KINDS];
};

struct link {
    uint32_t older, newer;
};

/* The partitions that rank equal for eviction. Each has a line that is not held. */
struct tier {
    unsigned count;
    struct partition *members[PARTITION_COUNT];
};

/* An eviction policy. */
struct order {
    /* Returns the LINE_RANK bits of a new line. */
    uint8_t (*admit)(struct evictor *evictor, uint64_t hash, bool speculative);
    uint32_t (*pick)(struct evictor *evictor, const struct tier *tier);
    /* Optional. `state` is the line's state when it was evicted. */
    void (*evicted)(struct evictor *evictor, uint8_t state, uint64_t hash);
    bool timed;        /* notes hold times, and lines join the main queue */
    bool hits_requeue; /* a hit makes the line the newest */
};

extern const struct order S3FIFO_ORDER;
extern const struct order *const ORDERS[]; /* by enum eviction */

struct evictor {
    const struct order *order;
    uint32_t slots;
    _Atomic uint8_t *states; /* without the lock, only LINE_HITS and LINE_SPECULATIVE change */
    _Atomic uint32_t reuses; /* recent reuses of new lines; a scan has few */

    /* Excludes evictor_touch(), when it requeues a line, from the other calls, which the caller
     * serialises. */
    pthread_mutex_t lock;
    struct link *links;
    uint8_t *owners;
    uint16_t *notes;
    uint64_t insertions, draws;
    uint32_t small_bonus; /* slots that S3-FIFO's small queue has gained */
    bool scanning;        /* few of the latest lines were reused */
    unsigned used_count;
    uint8_t used[PARTITION_COUNT]; /* the partitions that have lines */
    struct partition partitions[PARTITION_COUNT];
};

static inline uint8_t line_state(const struct evictor *evictor, uint32_t slot)
{
    return atomic_load_explicit(&evictor->states[slot], memory_order_relaxed);
}

/* The number of lines that are not held. */
static inline uint32_t partition_evictable(const struct partition *partition)
{
    return partition->queues[QUEUE_SMALL].length + partition->queues[QUEUE_MAIN].length;
}

/* A clock that counts insertions: about 1024 ticks for each cacheful of lines. It wraps. */
static inline uint16_t queue_time(const struct evictor *evictor)
{
    return (uint16_t)(evictor->insertions / (evictor->slots / 1024 + 1));
}

/* Both find the queue from the slot's owner and state. */
void queue_push(struct evictor *evictor, uint32_t slot);
void queue_unlink(struct evictor *evictor, uint32_t slot);
/* Clears, then sets, bits of the state, and makes the line the newest of its queue. */
void queue_again(struct evictor *evictor, uint32_t slot, uint8_t clear, uint8_t set);
/* Puts `to`, a copy of a queued slot, in that slot's place. */
void queue_adopt(struct evictor *evictor, uint32_t to);

/* A random number below `bound`, from a fixed seed. */
uint32_t evictor_draw(struct evictor *evictor, uint32_t bound);
uint32_t tier_length(const struct tier *tier, enum queue_kind kind);
/* Picks the queue of a random member, weighted by length, so that a line waits as long in a short
 * queue as in a long one. */
struct queue *tier_draw_queue(struct evictor *evictor, const struct tier *tier,
                              enum queue_kind kind, uint32_t tier_lines);
