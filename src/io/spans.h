/* Arithmetic on lists of locked byte ranges, which are in no order. */
#pragma once

#include <fcntl.h>
#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

/* The end of a lock on all that follows. */
#define SPAN_END ((uint64_t)INT64_MAX + 1)

enum strength { UNLOCKED, SHARED, EXCLUSIVE };

struct span {
    uint64_t start, end; /* the first byte, and the one after the last */
    enum strength strength;
    const void *owner;
};

/* `lock` counts from the file's start, and has no negative length. */
struct span span_from_flock(const struct flock *lock, const void *owner);
struct flock span_to_flock(struct span span);

static inline bool spans_overlap(struct span one, struct span other)
{
    return one.start < other.end && other.start < one.end;
}

static inline struct span span_at(const GArray *spans, guint index)
{
    return g_array_index(spans, struct span, index);
}

/* g_array_unref what these three return. */
GArray *spans_new(void);
/* The parts of `spans` that none of `others` covers. */
GArray *spans_without(const GArray *spans, const GArray *others);
/* Spans that do not overlap, and have each byte as strongly as the strongest of `spans`. */
GArray *spans_sum(const GArray *spans);

/* Replaces what its owner has in that range, as fcntl() does. Returns whether there was any. */
bool spans_set(GArray *spans, struct span span);
enum strength spans_strongest(const GArray *spans, struct span range);
