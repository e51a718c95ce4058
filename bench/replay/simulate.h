#pragma once

#include "base/settings.h"
#include "trace.h"

/* The requests that miss a cache of `slots` lines, which the product's evictor keeps. */
struct trace simulate_misses(const struct trace *trace, uint32_t slots, enum eviction policy);
/* The fewest misses that any policy can have, if it caches each line that misses. */
size_t simulate_optimum(const struct trace *trace, uint32_t slots);
