/* A file's lines: looking them up, reading, storing and dropping them. Keeps the map, the evictor
 * and the counts of dirty sectors in step. */
#pragma once

#include "base/checksum.h"
#include "cache/node/range_lock.h"

enum sector_state { SECTOR_MISSING, SECTOR_CLEAN, SECTOR_DIRTY, SECTOR_BAD };

/* Where a run of sectors was at one moment. Nothing keeps them there: the checksums tell. */
struct plan {
    struct span span;
    uint8_t states[MAX_SPAN];
};

/* Line numbers have 32 bits. What lies past that is never cached. */
static inline uint64_t last_cacheable_sector(const struct cache *cache)
{
    return (uint64_t)(UINT32_MAX - 1) * cache->line_sectors - 1;
}

/* What the policies know a line by, while it has no slot. */
static inline uint64_t line_hash(uint64_t key, uint64_t line)
{
    return scramble(scramble(key) + line);
}

/* Fills in `where` and `states` from the span's key, first and count. `use` counts as a hit. */
void lines_look_up(struct node *node, struct plan *plan, bool use);
/* Reads and verifies the sectors that are not left out. START_AGAIN: the plan is out of date,
 * perhaps since a bad clean sector was dropped. -EIO: some dirty ones are bad, and marked so. */
int lines_read(struct node *node, struct plan *plan);

bool lines_exist(struct node *node);
bool lines_have_sector(struct node *node, uint64_t sector);
uint64_t lines_cached_bytes(struct node *node);
/* Finds the next file with lines, from `slot` on. Returns false at the end of the slab. */
bool lines_next_file(struct cache *cache, uint32_t *slot, uint64_t *key);
bool lines_are_dirty(struct node *node, uint64_t first, uint64_t end);
/* Under the node's lock: the offset at which its last dirty sector ends, or 0. */
uint64_t lines_dirty_end(const struct node *node);

/* ---- Under the meta lock; and under the node's too if dirty bits change ---- */

/* `node` may be NULL if they do not, or if no backing is open yet. */
void lines_set_bits(struct cache *cache, struct node *node, uint32_t slot, uint16_t valid,
                    uint16_t dirty);
/* Maps a slot from space_take(), in place of any that the line had. */
void lines_map(struct cache *cache, struct node *node, uint32_t slot, const struct slot *content,
               bool speculative);
void lines_set_partition(struct cache *cache, uint32_t slot, uint8_t partition);
/* Evicts one line for the sake of `partition`. */
bool lines_evict(struct cache *cache, uint8_t partition, bool own);

/* trim.c. Evicted slots are about to be used again, and are not noted. */
void trim_note_freed(struct cache *cache, uint32_t slot);

enum drop { DROP_CLEAN, DROP_ALL };
void lines_drop(struct cache *cache, struct node *node, uint64_t key, uint64_t first, uint64_t end,
                enum drop what);
/* Sets the node's `truncated_to`, which like a dirty sector makes it a dirty file. */
void lines_set_truncation(struct node *node, uint64_t truncated_to);

/* ---- Without locks ---- */

void trim_freed_space(struct cache *cache);

/* Drops clean sectors. */
void lines_invalidate(struct node *node, uint64_t first, uint64_t end);

enum store_kind {
    STORE_FILL,   /* only sectors that are missing */
    STORE_UPDATE, /* only those that are cached */
    STORE_CLEAN,
    STORE_DIRTY,
};

struct store {
    enum store_kind kind;
    uint64_t key, first;
    size_t count;
    uint8_t *data; /* sector-aligned */
    uint8_t partition;
    bool speculative;
    bool spares_others;                /* it takes free slots only */
    const struct range *range;         /* which gives the caller these lines */
    uint64_t end_offset;               /* STORE_DIRTY: where the write ends */
    const struct meanwhile *meanwhile; /* or NULL; for when it has its slots */
};

/* payload.c: lines_store(), and notes how the SSD did. */
int lines_store_watched(struct node *node, const struct store *store);
/* store.c. -ENOSPC if no room can be made; START_AGAIN if the file changed meanwhile. */
int lines_store(struct node *node, const struct store *store);
