/*
 * The fast path: small hits, several at a time on one thread, which never waits for the backing.
 * Whatever is not a plain, intact hit is handed back for file_read().
 */
#pragma once

#include "cache/common/state.h"
#include "cache/engine/request.h"

#define FAST_READ_BYTES (16 * SECTOR)
enum { FAST_READS_AT_ONCE = 32 };

struct fast_reads;

/* Returns NULL where io_uring is refused. If a read that was added cannot be served after all,
 * `hand_back` is called with the read's `argument`, instead of its `reply`. */
struct fast_reads *fast_reads_new(struct cache *cache,
                                  void (*hand_back)(void *owner, void *argument), void *owner);
void fast_reads_free(struct fast_reads *reads);

/* Queues a read. Returns false if it is not a small hit, or if too many are under way. */
bool fast_reads_add(struct fast_reads *reads, const struct read *read);
/* Starts the queued reads, with one system call. */
void fast_reads_start(struct fast_reads *reads);
/* Replies to the reads that the SSD has completed. Returns whether there were any. */
bool fast_reads_finish(struct fast_reads *reads);

unsigned fast_reads_under_way(const struct fast_reads *reads);
/* A descriptor that polls readable while fast_reads_finish() has work. */
int fast_reads_descriptor(const struct fast_reads *reads);
