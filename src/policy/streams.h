/* Finds sequential streams among requests, for the cutoff. Any thread may make any call. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/settings.h"

struct streams;

struct stream_request {
    uint64_t file; /* any number that identifies the file */
    uint64_t offset, length;
    uint32_t pid; /* 0 if unknown */
    bool write;
    int64_t now;
};

struct stream_run {
    uint64_t bytes; /* how far the request's stream has gone without a gap */
    /* the average of `bytes` over the process's latest streams in this direction */
    uint64_t process_average;
};

struct streams *streams_new(void);
void streams_free(struct streams *streams);

/* Call for every read and write, hit or miss, as it arrives. */
struct stream_run streams_note(struct streams *streams, const struct stream_request *request);
/* Forgets idle streams and processes. Returns when to call again: NEVER if nothing is left. After
 * that, a call is due STREAM_IDLE_SECONDS after the next streams_note(). */
int64_t streams_age(struct streams *streams, int64_t now);
enum { STREAM_IDLE_SECONDS = 60 };

/* Whether a request goes around the cache. `full` says that caching it would evict. */
static inline bool stream_bypasses(struct stream_run run, enum cutoff cutoff, uint64_t threshold,
                                   bool full)
{
    return (cutoff == CUTOFF_ALWAYS || (cutoff == CUTOFF_FULL && full)) &&
           (run.bytes >= threshold || run.process_average >= threshold);
}
