/* Compares the times of files, as finely as a backing keeps them. */
#pragma once

#include "cache/common/state.h"

/* A kernel's clock for file times advances only once per tick, which is at most this long. */
#define KERNEL_TICK (10 * NS_PER_MS)

/* `later` minus `earlier` in nanoseconds. Clamped to about a minute either way. */
int64_t time_between(struct instant earlier, struct instant later);
/* Whether two times are equal, or one may be the other as the backing has rounded it. */
bool same_time(const struct core *core, struct instant a, struct instant b);
/* Rounds a time down as the backing will. */
struct instant time_as_stored(const struct core *core, struct instant time);

/* Whether two stats of a file agree in size and mtime. */
bool same_contents(const struct core *core, const struct attr *a, const struct attr *b);
/* Whether they agree in mode, owner and link count. */
bool same_access(const struct attr *a, const struct attr *b);
/* Whether they agree in all of that, and in the ctime if the backing has one. */
bool same_version(const struct core *core, const struct attr *a, const struct attr *b);
