/* Watches the SSD's latency and errors, and detaches the cache after too many errors. */
#pragma once

#include "cache/common/state.h"

/* Returns the time for ssd_note_latency()'s `began`; 0 if no congestion threshold is set. */
int64_t ssd_begin(const struct cache *cache);
void ssd_note_latency(struct cache *cache, bool write, int64_t began);
/* Counts one request's error: an I/O error if `of_drive`, otherwise a wrong checksum. */
void ssd_note_error(struct cache *cache, bool of_drive);
