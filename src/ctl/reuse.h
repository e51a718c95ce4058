/*
 * Estimates the miss ratio that an LRU cache of any size would have had, from the reuse distances
 * of a sample of lines: fixed-size SHARDS (Waldspurger et al., FAST 2015). A line is in the sample
 * if its hash is below a threshold, which is lowered whenever the sample is full.
 *
 * The caller must serialise all calls but reuse_note().
 */
#pragma once

#include "cache/common/tap.h"
#include "ctl/channel.h"

struct reuse;

struct reuse *reuse_new(uint64_t line_size);
void reuse_free(struct reuse *reuse);
/* Forgets the reads, but not which lines were used. */
void reuse_reset(struct reuse *reuse);

/* From any thread. Queues the sampled lines, and returns true if reuse_digest() is due. */
bool reuse_note(struct reuse *reuse, const struct request_note *note);
void reuse_digest(struct reuse *reuse);

/* The fraction of the bytes read that would have missed in a cache of `size` bytes. */
double reuse_miss_ratio(const struct reuse *reuse, uint64_t size);
/* Adds `samples`, `footprint_bytes`, `least_miss_ratio`, and `points` around `size`. */
void reuse_describe(const struct reuse *reuse, uint64_t size, json_object *curve);
