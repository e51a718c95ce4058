/*
 * The map says which line each slot holds. It takes 34 bytes a slot, and has two indexes, both hash
 * tables whose collision chains run through the slots: `buckets` finds a slot by key and line, and
 * `heads` finds the first slot of a key, from which a list leads to that file's other slots.
 *
 * Changes need the meta lock, and take a shard lock inside. Lookups need the meta lock or the
 * line's shard lock.
 */
#pragma once

#include <pthread.h>
#include <stdbool.h>

#include "meta/format.h"

#define NO_SLOT UINT32_MAX
enum { MAP_SHARDS = 32, SHARD_RUN = 64 /* this many aligned lines of a file share a shard */ };

enum slot_flag {
    SLOT_HEAD = 1,     /* first in its file's list */
    SLOT_SEALED = 2,   /* has lost sectors, so it is never written in place again */
    SLOT_BUSY = 4,     /* being written in place; if it is unmapped, the writer frees it */
    SLOT_CLEANING = 8, /* the cleaner has read it, and nothing was written to it since */
};

struct __attribute__((packed, aligned(2))) slot {
    uint64_t key;
    uint32_t line;
    uint32_t hash_next; /* links are slot numbers plus one, so that 0 ends a chain */
    uint32_t file_next;
    uint32_t file_prev;    /* with SLOT_HEAD: the next slot in its chain of `heads` */
    uint16_t valid, dirty; /* a bit per sector; the slot is empty if `valid` is 0 */
    uint8_t partition;
    uint8_t flags; /* needs the meta lock */
};

struct shard {
    _Alignas(64) pthread_mutex_t lock;
};

struct map {
    struct slot *slots;
    uint32_t slot_count;
    uint32_t *buckets, *heads;
    uint32_t runs;        /* `buckets` and `heads` each have runs * SHARD_RUN elements */
    uint32_t used, dirty; /* how many slots are mapped, and have dirty sectors */
    struct shard shards[MAP_SHARDS];
};

void map_init(struct map *map, uint32_t slot_count);
void map_destroy(struct map *map);
/* Needs all shard locks. The slots from `slot_count` on must be empty. */
void map_resize(struct map *map, uint32_t slot_count);
void map_lock_all(struct map *map);
void map_unlock_all(struct map *map);

pthread_mutex_t *map_shard(struct map *map, uint64_t key, uint32_t line);
/* Returns the line's slot, or NO_SLOT. */
uint32_t map_find(const struct map *map, uint64_t key, uint32_t line);

/* The record that says what the slot `index` holds now. */
static inline struct lines_record map_record_of(const struct map *map, uint32_t index)
{
    const struct slot *slot = &map->slots[index];
    return (struct lines_record){slot->key,   index,       slot->line,      1,
                                 slot->valid, slot->dirty, slot->partition, 0};
}

/* Puts the key, line, bits and partition of `content` into an empty slot. If the line lives in
 * another slot, that one is emptied in the same step. */
void map_insert(struct map *map, uint32_t slot, const struct slot *content);
void map_set_bits(struct map *map, uint32_t slot, uint16_t valid, uint16_t dirty);
void map_remove(struct map *map, uint32_t slot);
/* Applies a record during loading. Takes no locks, so no other thread may use the map yet. */
void map_replay(struct map *map, const struct lines_record *lines);
/* Brings into the CPU's cache what replaying up to MAP_LOOK_AHEAD records will touch. The records
 * may be malformed. */
enum { MAP_LOOK_AHEAD = 64 };
void map_prefetch(const struct map *map, const struct lines_record *records, size_t count);

/* Step through a file's slots, in no order, up to NO_SLOT. Both need the meta lock. */
uint32_t map_first_of(const struct map *map, uint64_t key);
uint32_t map_next_of(const struct map *map, uint32_t slot);
