#include "base/settings.h"

#include <glib.h>

#include "base/clock.h"
#include "base/size.h"

const char *const MODE_NAMES[] = {"wt", "wb", "wa", "wo", "wi", "pt", NULL};
const char *const COHERENCE_NAMES[] = {"cto", "timed", "exclusive", NULL};
const char *const CUTOFF_NAMES[] = {"full", "always", "never", NULL};
const char *const EVICTION_NAMES[] = {"s3fifo", "lru", "fifo", "random", NULL};
const char *const PROMOTION_NAMES[] = {"always", "nhit", NULL};
const char *const CLEANING_NAMES[] = {"alru", "acp", "nop", NULL};

const struct cache_settings DEFAULT_CACHE_SETTINGS = {
    .nhit = 3,
    .writeback_delay = 30 * NS_PER_S,
    .writeback_percent = 10,
};

const struct core_settings DEFAULT_CORE_SETTINGS = {
    .seq_threshold = 4 * MIB,
    .ttl = 3 * NS_PER_S,
    .timeout = 10 * NS_PER_S,
};

int name_index(const char *const names[], const char *word)
{
    for (int index = 0; names[index]; index++)
        if (g_ascii_strcasecmp(names[index], word) == 0)
            return index;
    return -1;
}
