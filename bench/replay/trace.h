/* A trace is the order in which lines are asked for. They are numbered densely, from 0. */
#pragma once

#include <glib.h>
#include <stdint.h>

#include "base/log.h"

struct trace {
    GArray *requests; /* of uint32_t */
    uint32_t lines;
};

/* All are seeded, and sized for a cache of TRACE_SLOTS lines. */
enum { TRACE_SLOTS = 8192 };
struct trace trace_zipf(double skew);
/* Zipf, with other files becoming the popular ones now and then. */
struct trace trace_shifting(void);
/* Zipf, taking turns with a loop over more lines than the cache holds. */
struct trace trace_loop_mix(void);
/* A working set that fits, and long runs of lines that are read once. */
struct trace trace_scan_mix(void);

/* Reads what record.py writes. Returns 0 or a negative errno. */
int trace_load(const char *path, struct trace *trace, struct problem *problem);

struct trace trace_new(uint32_t lines);
void trace_clear(struct trace *trace);

static inline uint32_t trace_at(const struct trace *trace, size_t index)
{
    return g_array_index(trace->requests, uint32_t, index);
}
