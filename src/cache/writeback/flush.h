/*
 * Writes a file's dirty data back, a batch at a time: a pending truncation, the data in offset
 * order and in merged requests, the times, then a sync, and only then marks it clean (W7). Writers
 * go on meanwhile; a line that one of them touches stays dirty.
 */
#pragma once

#include "cache/node/node.h"

struct flush_progress {
    bool (*advance)(void *argument, uint64_t bytes); /* returns false to cancel */
    void *argument;
};

/* Writes the dirty data from sector `first` up to `end` back. Without the backing lock. */
int file_flush(struct node *node, uint64_t first, uint64_t end,
               const struct flush_progress *progress);
/* The cleaner's flush: at most `quota` bytes, from where the last such call stopped. */
int file_clean(struct node *node, uint64_t quota);
/* Applies a pending truncation to the backing, along with the first batch of dirty data. */
int file_flush_truncation(struct node *node);
/* Has the cleaner take a dirty file now, and not after `writeback_delay`. */
void file_clean_soon(struct node *node);

/* For a write from byte `offset` to `end` whose range could not be flushed: whether the cause is
 * damaged dirty sectors, and the write replaces them completely. */
bool write_replaces_damage(struct node *node, uint64_t offset, uint64_t end);
/* With the backing lock, once such a write is on the backing: syncs the file, and drops the damaged
 * sectors. */
int drop_replaced_damage(struct node *node, uint64_t offset, uint64_t end);
