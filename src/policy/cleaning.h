/* Decides which dirty files are written back, in what order, and how fast. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/settings.h"

enum { CLEANING_FILE_LIMIT = 256 }; /* files in one round */

struct dirty_file {
    void *file;
    int64_t dirty_since; /* as clock_now() */
    uint64_t dirty_bytes;
    uint64_t quota; /* set by cleaning_plan(): at most these bytes now, a multiple of 64K */
    /* Others are about to read the file on the backing, so it is due whatever its age. */
    bool is_awaited;
};

/* The state of the cache at the start of a round. */
struct cleaning_outlook {
    int64_t now;
    uint64_t size_bytes, dirty_bytes;
    uint64_t needed_bytes; /* writers wait for this much to be cleaned */
    int64_t last_miss;     /* when a program last waited for the backing, or 0 */
};

/* What cleaning_plan() keeps between rounds, for its rate limit and for the controller that holds
 * dirty data near writeback_percent. Starts zeroed. */
struct cleaning_state {
    int64_t last_round;
    double excess_integral;
    double rate_credit, steering_credit; /* bytes */
};

/*
 * Plans one round: moves the files to clean now to the front, in order, and returns how many they
 * are. `next_round` gets the time at which to plan again if nothing changes, or NEVER.
 */
size_t cleaning_plan(struct cleaning_state *state, const struct cache_settings *settings,
                     const struct cleaning_outlook *outlook, struct dirty_file *files, size_t count,
                     int64_t *next_round);
