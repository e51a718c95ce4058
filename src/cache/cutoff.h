/* Decides how a request is treated: by its class, its stream, and the state of the SSD. */
#pragma once

#include "cache/engine.h"

struct treatment treatment_of(struct node *node, struct class_request request);
/* The same for a file as such, with no request to go by. */
struct treatment treatment_of_file(struct node *node);

/* Counts misses of the lines of these sectors. Returns whether they are worth caching. */
bool promotion_admits(struct node *node, uint64_t key, uint64_t first, uint64_t end);

/* Returns when an access to the SSD began, for ssd_note_latency(); 0 if nobody wants to know. */
int64_t ssd_begin(const struct cache *cache);
void ssd_note_latency(struct cache *cache, bool write, int64_t began);
/* One request met an error of the drive, or else a wrong checksum. */
void ssd_note_error(struct cache *cache, bool of_drive);

/* One round of a core's cutoff thread. */
int64_t cutoff_tick(void *argument);
