/* Drops a file's cached sectors. Long drops go in steps, so that other files need not wait. */
#pragma once

#include "cache/node/node.h"

enum drop { DROP_CLEAN, DROP_ALL };

/* ---- Under the meta lock; and under the node's lock too if dirty sectors are dropped ---- */

/* Drops the sectors from `first` up to `end` at once. `node` may be NULL, as for lines_set_bits().
 */
void lines_drop(struct cache *cache, struct node *node, uint64_t key, uint64_t first, uint64_t end,
                enum drop what);
/* Drops from up to LINES_PER_STEP of a file's lines. Returns true if more lines follow. */
bool lines_drop_some(struct node *node, enum drop what);
/* Gives a clean file a new key, under which it has no lines. Returns the old key if lines are left
 * under it, for lines_drop_key(); otherwise 0. */
uint64_t lines_new_generation(struct node *node);

/* ---- Without locks ---- */

/* Drops the clean sectors from `first` up to `end`. */
void lines_invalidate(struct node *node, uint64_t first, uint64_t end);
/* Drops the clean lines under a key that no file has any more. */
void lines_drop_key(struct cache *cache, uint64_t key);
