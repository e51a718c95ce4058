/* The engines whose writes reach the backing before they return. They differ in what they keep. */
#pragma once

#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/node/node.h"

/* A write engine runs with `range` locked, and returns the bytes written. */
typedef ssize_t write_engine(struct write *write, const struct treatment *treatment,
                             const struct range *range);

/* Caches what it has written. */
ssize_t write_through(struct write *write, const struct treatment *treatment,
                      const struct range *range);
/* Updates only the sectors that are cached already. */
ssize_t write_around(struct write *write, const struct treatment *treatment,
                     const struct range *range);
/* Drops the cached sectors. */
ssize_t write_invalidate(struct write *write, const struct treatment *treatment,
                         const struct range *range);
