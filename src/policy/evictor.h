/*
 * Decides which line leaves next. Each occupied slot is in one partition, which is an I/O class.
 * Takes at most 12 bytes a slot, in flat arrays that cost no memory until they are used.
 *
 * The caller serialises all calls but evictor_touch(), which may run beside any of them except
 * evictor_resize(), evictor_set_policy() and evictor_restore(), and which waits for no lock.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/settings.h"

enum { PARTITION_COUNT = 256, PARTITION_DEFAULT = 0, PRIORITY_DEFAULT = 128 };

struct partition_rule {
    uint8_t priority;  /* the highest number is evicted first */
    bool pinned;       /* loses lines only to itself, or when above `max` */
    uint32_t min, max; /* in slots; a `max` of UINT32_MAX is no bound, and 0 allows nothing */
};

struct evictor;

/* Slots are numbered from 0. Partitions start unpinned, at the default priority, without bounds. */
struct evictor *evictor_new(uint32_t slots, enum eviction policy);
void evictor_free(struct evictor *evictor);
/* Before shrinking, the slots that go must be empty. */
void evictor_resize(struct evictor *evictor, uint32_t slots);
void evictor_set_policy(struct evictor *evictor, enum eviction policy);
void evictor_set_rule(struct evictor *evictor, uint8_t partition, struct partition_rule rule);

/* Adds a line. `hash` identifies the line even after an eviction. A `speculative` line was
 * prefetched, so its first touch counts as its first use and not as a reuse. */
void evictor_insert(struct evictor *evictor, uint32_t slot, uint8_t partition, uint64_t hash,
                    bool speculative);
/* Removes a line for a reason other than eviction. */
void evictor_remove(struct evictor *evictor, uint32_t slot);
/* Removes a line that evictor_pick() chose. */
void evictor_evicted(struct evictor *evictor, uint32_t slot, uint64_t hash);
/* Moves a line to the empty slot `to`. The line keeps its place in the eviction order. */
void evictor_relocate(struct evictor *evictor, uint32_t from, uint32_t to);
void evictor_set_partition(struct evictor *evictor, uint32_t slot, uint8_t partition);
/* A held line, such as a dirty one, counts for its partition but is never picked. Idempotent. */
void evictor_hold(struct evictor *evictor, uint32_t slot, bool held);

/* Records a hit. Returns true for the first hit on a speculative line. Harmless on an empty
 * slot. */
bool evictor_touch(struct evictor *evictor, uint32_t slot);

/* How many of `wanted` more lines would take `partition` past its `max`. */
uint32_t evictor_excess(const struct evictor *evictor, uint8_t partition, uint32_t wanted);
/* Chooses a line to evict, to make room in `partition`; with `own`, only from that partition.
 * Returns false if no line may be evicted. Call evictor_evicted() before picking again. */
bool evictor_pick(struct evictor *evictor, uint8_t partition, bool own, uint32_t *slot);

uint8_t evictor_partition(const struct evictor *evictor, uint32_t slot);
uint32_t evictor_occupancy(const struct evictor *evictor, uint8_t partition);

/* Visits every occupied slot, so that evictor_restore() in that order rebuilds the order. `rank`
 * is what the policy knows of the line; it is part of the disk format, and 0 is a new line. */
void evictor_walk(struct evictor *evictor, void (*visit)(void *, uint32_t slot, uint8_t rank),
                  void *argument);
void evictor_restore(struct evictor *evictor, uint32_t slot, uint8_t partition, uint8_t rank);
