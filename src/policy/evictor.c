/* Keeps the partitions, and decides which of them give up a line. orders.c says which line. */
#include "policy/evictor.h"

#include <glib.h>

#include "base/table.h"
#include "policy/queues.h"

/* At least 4 notes, which make one bucket of S3-FIFO's ghost, however small the cache. */
static uint16_t *notes_new(uint32_t slots)
{
    return table_new(MAX(slots, 4), sizeof(uint16_t));
}

struct evictor *evictor_new(uint32_t slots, enum eviction policy)
{
    struct evictor *evictor = g_new0(struct evictor, 1);
    evictor->order = ORDERS[policy];
    pthread_mutex_init(&evictor->lock, NULL);
    for (int index = 0; index < PARTITION_COUNT; index++) {
        struct partition *partition = &evictor->partitions[index];
        partition->rule = (struct partition_rule){.priority = PRIORITY_DEFAULT, .max = UINT32_MAX};
        for (int kind = 0; kind < QUEUE_KINDS; kind++)
            partition->queues[kind] = (struct queue){.oldest = NO_SLOT, .newest = NO_SLOT};
    }
    evictor_resize(evictor, slots);
    return evictor;
}

static void free_arrays(struct evictor *evictor)
{
    g_free((void *)evictor->states);
    g_free(evictor->links);
    g_free(evictor->owners);
    g_free(evictor->notes);
}

void evictor_free(struct evictor *evictor)
{
    if (!evictor)
        return;
    free_arrays(evictor);
    pthread_mutex_destroy(&evictor->lock);
    g_free(evictor);
}

/* Copies only occupied slots, to leave the other pages untouched. The ghost is forgotten. */
void evictor_resize(struct evictor *evictor, uint32_t slots)
{
    _Atomic uint8_t *states = table_new(slots, 1);
    struct link *links = table_new(slots, sizeof *links);
    uint8_t *owners = table_new(slots, 1);
    uint16_t *notes = notes_new(slots);
    uint16_t then = queue_time(evictor);
    uint32_t common = MIN(slots, evictor->slots);

    evictor->slots = slots;
    evictor->small_bonus = 0;
    for (uint32_t slot = 0; slot < common; slot++) {
        if (!line_state(evictor, slot))
            continue;
        atomic_init(&states[slot], line_state(evictor, slot));
        links[slot] = evictor->links[slot];
        owners[slot] = evictor->owners[slot];
        if (evictor->order->timed)
            notes[slot] = evictor->notes[slot] - then + queue_time(evictor);
    }
    free_arrays(evictor);
    evictor->states = states;
    evictor->links = links;
    evictor->owners = owners;
    evictor->notes = notes;
}

void evictor_set_policy(struct evictor *evictor, enum eviction policy)
{
    if (ORDERS[policy]->timed != evictor->order->timed) {
        g_free(evictor->notes);
        evictor->notes = notes_new(evictor->slots);
        evictor->insertions = 0;
    }
    evictor->order = ORDERS[policy];
}

void evictor_set_rule(struct evictor *evictor, uint8_t partition, struct partition_rule rule)
{
    evictor->partitions[partition].rule = rule;
}

static void enter(struct evictor *evictor, uint32_t slot, uint8_t partition)
{
    evictor->owners[slot] = partition;
    if (evictor->partitions[partition].occupancy++ == 0)
        evictor->used[evictor->used_count++] = partition;
    queue_push(evictor, slot);
}

static void leave(struct evictor *evictor, uint32_t slot)
{
    uint8_t partition = evictor->owners[slot];
    queue_unlink(evictor, slot);
    if (--evictor->partitions[partition].occupancy > 0)
        return;
    uint8_t *entry = memchr(evictor->used, partition, evictor->used_count);
    *entry = evictor->used[--evictor->used_count];
}

static void occupy(struct evictor *evictor, uint32_t slot, uint8_t partition, uint8_t rank)
{
    atomic_store_explicit(&evictor->states[slot], LINE_OCCUPIED | (rank & LINE_RANK),
                          memory_order_relaxed);
    enter(evictor, slot, partition);
}

void evictor_insert(struct evictor *evictor, uint32_t slot, uint8_t partition, uint64_t hash,
                    bool speculative)
{
    pthread_mutex_lock(&evictor->lock);
    evictor->insertions++;
    occupy(evictor, slot, partition, evictor->order->admit(evictor, hash, speculative));
    pthread_mutex_unlock(&evictor->lock);
}

void evictor_restore(struct evictor *evictor, uint32_t slot, uint8_t partition, uint8_t rank)
{
    occupy(evictor, slot, partition, rank);
}

void evictor_remove(struct evictor *evictor, uint32_t slot)
{
    if (!line_state(evictor, slot))
        return;
    pthread_mutex_lock(&evictor->lock);
    leave(evictor, slot);
    atomic_store_explicit(&evictor->states[slot], 0, memory_order_relaxed);
    pthread_mutex_unlock(&evictor->lock);
}

void evictor_evicted(struct evictor *evictor, uint32_t slot, uint64_t hash)
{
    if (evictor->order->evicted)
        evictor->order->evicted(evictor, line_state(evictor, slot), hash);
    evictor_remove(evictor, slot);
}

void evictor_relocate(struct evictor *evictor, uint32_t from, uint32_t to)
{
    pthread_mutex_lock(&evictor->lock);
    evictor->states[to] = atomic_exchange(&evictor->states[from], 0);
    evictor->links[to] = evictor->links[from];
    evictor->owners[to] = evictor->owners[from];
    if (evictor->order->timed)
        evictor->notes[to] = evictor->notes[from];
    queue_adopt(evictor, to);
    pthread_mutex_unlock(&evictor->lock);
}

void evictor_set_partition(struct evictor *evictor, uint32_t slot, uint8_t partition)
{
    if (!line_state(evictor, slot) || evictor->owners[slot] == partition)
        return;
    pthread_mutex_lock(&evictor->lock);
    leave(evictor, slot);
    enter(evictor, slot, partition);
    pthread_mutex_unlock(&evictor->lock);
}

void evictor_hold(struct evictor *evictor, uint32_t slot, bool held)
{
    uint8_t state = line_state(evictor, slot);
    if (!state || held == ((state & LINE_HELD) != 0))
        return;
    pthread_mutex_lock(&evictor->lock);
    queue_again(evictor, slot, LINE_HELD, held ? LINE_HELD : 0);
    pthread_mutex_unlock(&evictor->lock);
}

static uint8_t state_after_hit(uint8_t state)
{
    if (state & LINE_SPECULATIVE)
        return state & ~LINE_SPECULATIVE;
    return !state || (state & LINE_HITS) == LINE_HITS ? state : state + 1;
}

bool evictor_touch(struct evictor *evictor, uint32_t slot)
{
    uint8_t state = line_state(evictor, slot);
    while (state_after_hit(state) != state &&
           !atomic_compare_exchange_weak(&evictor->states[slot], &state, state_after_hit(state)))
        continue;
    if (state == LINE_OCCUPIED) /* the first hit in the small queue */
        atomic_fetch_add_explicit(&evictor->reuses, 1, memory_order_relaxed);
    if (evictor->order->hits_requeue && pthread_mutex_trylock(&evictor->lock) == 0) {
        if (line_state(evictor, slot))
            queue_again(evictor, slot, LINE_HITS, 0);
        pthread_mutex_unlock(&evictor->lock);
    }
    return state & LINE_SPECULATIVE;
}

uint32_t evictor_excess(const struct evictor *evictor, uint8_t partition, uint32_t wanted)
{
    const struct partition *own = &evictor->partitions[partition];
    uint32_t room = own->rule.max - MIN(own->rule.max, own->occupancy);
    return wanted - MIN(wanted, room);
}

/* Ranks `giver` as the partition to evict from for `taker`. The highest rank is evicted first, and
 * -1 never. */
static int readiness(const struct partition *giver, const struct partition *taker)
{
    enum { LAST_RESORT = 0, BY_PRIORITY = 1, OVER_MAX = BY_PRIORITY + UINT8_MAX + 1 };
    if (partition_evictable(giver) == 0)
        return -1;
    if (giver->occupancy > giver->rule.max)
        return OVER_MAX + giver->rule.priority;
    if (giver->rule.pinned || giver->occupancy <= giver->rule.min)
        return giver == taker ? LAST_RESORT : -1;
    if (giver->rule.priority < taker->rule.priority && taker->occupancy >= taker->rule.min)
        return -1;
    return BY_PRIORITY + giver->rule.priority;
}

static void find_givers(struct evictor *evictor, const struct partition *taker, struct tier *tier)
{
    int best = 0;
    for (unsigned index = 0; index < evictor->used_count; index++) {
        struct partition *giver = &evictor->partitions[evictor->used[index]];
        int ready = readiness(giver, taker);
        if (ready > best) {
            best = ready;
            tier->count = 0;
        }
        if (ready == best)
            tier->members[tier->count++] = giver;
    }
}

bool evictor_pick(struct evictor *evictor, uint8_t partition, bool own, uint32_t *slot)
{
    struct partition *taker = &evictor->partitions[partition];
    struct tier tier;
    tier.count = 0;

    pthread_mutex_lock(&evictor->lock);
    if (!own)
        find_givers(evictor, taker, &tier);
    else if (partition_evictable(taker) > 0)
        tier.members[tier.count++] = taker;
    if (tier.count > 0)
        *slot = evictor->order->pick(evictor, &tier);
    pthread_mutex_unlock(&evictor->lock);
    return tier.count > 0;
}

uint8_t evictor_partition(const struct evictor *evictor, uint32_t slot)
{
    return evictor->owners[slot];
}

uint32_t evictor_occupancy(const struct evictor *evictor, uint8_t partition)
{
    return evictor->partitions[partition].occupancy;
}

void evictor_walk(struct evictor *evictor, void (*visit)(void *, uint32_t slot, uint8_t rank),
                  void *argument)
{
    pthread_mutex_lock(&evictor->lock);
    for (int partition = 0; partition < PARTITION_COUNT; partition++) {
        for (int kind = 0; kind < QUEUE_KINDS; kind++) {
            uint32_t slot = evictor->partitions[partition].queues[kind].oldest;
            for (; slot != NO_SLOT; slot = evictor->links[slot].newer)
                visit(argument, slot, line_state(evictor, slot) & LINE_RANK);
        }
    }
    pthread_mutex_unlock(&evictor->lock);
}
