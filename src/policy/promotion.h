/* Decides whether a line that missed is worth caching. Any thread may ask; it takes no locks. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/settings.h"

enum { NHIT_LIMIT = 1023 }; /* a higher `nhit` acts as this */

struct promoter;

/* Remembers about as many lines as the cache has slots, in 4 bytes each and 16 MiB at most.
 * Touches none of that memory under `always`. */
struct promoter *promoter_new(uint32_t slots);
void promoter_free(struct promoter *promoter);

/* Counts a miss of the line that `hash` identifies; call it once for each miss. Returns true if the
 * line is to be cached, and then resets its count. */
bool promoter_admit(struct promoter *promoter, const struct cache_settings *settings,
                    uint64_t hash);
