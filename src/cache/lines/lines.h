/* Changes one slot at a time, and keeps the map, the evictor and the counts of dirty sectors in
 * step. store.h and drop.h build on this. */
#pragma once

#include "base/checksum.h"
#include "cache/node/node.h"

/* Line numbers have 32 bits. What lies past that is never cached. */
static inline uint64_t last_cacheable_sector(const struct cache *cache)
{
    return (uint64_t)(UINT32_MAX - 1) * cache->line_sectors - 1;
}

/* A counter that grows whenever the file with this key loses a cached sector. Several files may
 * share one counter. */
static inline _Atomic uint32_t *lines_losses(struct cache *cache, uint64_t key)
{
    return &cache->losses[scramble(key) % LOSS_COUNTERS];
}

/* The bit mask of those sectors of `line` that lie from the file's sector `first` up to `end`. */
static inline uint16_t line_bits_within(const struct cache *cache, uint32_t line, uint64_t first,
                                        uint64_t end)
{
    uint64_t start = (uint64_t)line * cache->line_sectors, stop = start + cache->line_sectors;
    if (end <= start || first >= stop)
        return 0;
    return (1U << (MIN(end, stop) - start)) - (1U << (MAX(first, start) - start));
}

/* Identifies a line to the eviction and promotion policies while the line has no slot. */
static inline uint64_t line_hash(uint64_t key, uint64_t line)
{
    return scramble(scramble(key) + line);
}

/* ---- Without locks ---- */

/* Long work releases the meta lock after this many lines. */
enum { LINES_PER_STEP = 4096 };

/* Calls `visit`, under the meta lock, for each slot with this key. `visit` may unmap the slot that
 * it is given. Returns false if the walk ended early, because the file's list of slots changed
 * while the lock was released. */
bool lines_for_each(struct cache *cache, uint64_t key,
                    void (*visit)(struct cache *cache, uint32_t slot, void *argument),
                    void *argument);
/* Whether any line of the file is cached. */
bool lines_exist(struct node *node);
/* Gives the key of the next file with lines from `*slot` on, and advances `*slot`. Returns false at
 * the end of the slab. */
bool lines_next_file(struct cache *cache, uint32_t *slot, uint64_t *key);

/* ---- Under the meta lock; and under the node's lock too if dirty bits change ---- */

/* Sets which sectors of a slot are valid and dirty; no valid sector frees the slot. `node` may be
 * NULL if the dirty bits stay as they are, or if no backing is open yet. */
void lines_set_bits(struct cache *cache, struct node *node, uint32_t slot, uint16_t valid,
                    uint16_t dirty);
/* Maps a line to a slot from space_take(), in place of any slot that the line had. */
void lines_map(struct cache *cache, struct node *node, uint32_t slot, const struct slot *content,
               bool speculative);
void lines_set_partition(struct cache *cache, uint32_t slot, uint8_t partition);
/* Evicts one line to make room in `partition`; with `own`, only a line of that partition. Returns
 * false if no line may be evicted. */
bool lines_evict(struct cache *cache, uint8_t partition, bool own);
