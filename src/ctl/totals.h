/* Counter totals across mounts, in an SQLite file that may be deleted or damaged at no cost. */
#pragma once

#include "cache/counters.h"

#define TOTALS_FILE "stats.db"

/* Each counter's key in the file and in every output. */
extern const char *const COUNTER_KEYS[COUNTER_COUNT];

struct totals {
    uint64_t value[COUNTER_COUNT];
};

/* Zeros for whatever cannot be read. Writes nothing. */
void totals_load(const char *folder, const char *backing, struct totals *totals);
/* Replaces a damaged file. Returns 0 or -EIO. */
int totals_save(const char *folder, const char *backing, const struct totals *totals);
