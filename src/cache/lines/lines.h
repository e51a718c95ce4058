/* Changes lines, and keeps the map, the evictor and the counts of dirty sectors in step. */
#pragma once

#include "base/checksum.h"
#include "cache/node/node.h"

/* Line numbers have 32 bits. What lies past that is never cached. */
static inline uint64_t last_cacheable_sector(const struct cache *cache)
{
    return (uint64_t)(UINT32_MAX - 1) * cache->line_sectors - 1;
}

/* A counter that grows whenever the file with this key loses a cached sector. Files share them. */
static inline _Atomic uint32_t *lines_losses(struct cache *cache, uint64_t key)
{
    return &cache->losses[scramble(key) % LOSS_COUNTERS];
}

/* The bits of a line that lie from sector `first` up to `end`. */
static inline uint16_t line_bits_within(const struct cache *cache, uint32_t line, uint64_t first,
                                        uint64_t end)
{
    uint64_t start = (uint64_t)line * cache->line_sectors, stop = start + cache->line_sectors;
    if (end <= start || first >= stop)
        return 0;
    return (1U << (MIN(end, stop) - start)) - (1U << (MAX(first, start) - start));
}

/* What the policies know a line by, while it has no slot. */
static inline uint64_t line_hash(uint64_t key, uint64_t line)
{
    return scramble(scramble(key) + line);
}

/* ---- Without locks ---- */

/* Work on more lines than this lets go of the meta lock in between. */
enum { LINES_PER_STEP = 4096 };

/* Calls `visit`, under the meta lock, for each slot with this key. It may unmap that slot. Returns
 * false if the list changed between two steps, so that the walk had to end early. */
bool lines_for_each(struct cache *cache, uint64_t key,
                    void (*visit)(struct cache *cache, uint32_t slot, void *argument),
                    void *argument);
bool lines_exist(struct node *node);
/* Finds the next file with lines, from `slot` on. Returns false at the end of the slab. */
bool lines_next_file(struct cache *cache, uint32_t *slot, uint64_t *key);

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
