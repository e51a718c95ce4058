/* Watches the SSD's latency and errors, and gives it up after too many. */
#pragma once

#include "cache/common/state.h"

/* Returns when an access to the SSD began, for ssd_note_latency(); 0 if nobody wants to know. */
int64_t ssd_begin(const struct cache *cache);
void ssd_note_latency(struct cache *cache, bool write, int64_t began);
/* One request met an error of the drive, or else a wrong checksum. */
void ssd_note_error(struct cache *cache, bool of_drive);
