#include "cache/common/times.h"

#include "cache/common/state.h"

int64_t time_between(struct instant earlier, struct instant later)
{
    int64_t seconds = CLAMP(earlier.seconds, later.seconds - 60, later.seconds + 60);
    return (later.seconds - seconds) * NS_PER_S + later.nanoseconds - earlier.nanoseconds;
}

static bool is_on_step(struct instant time, int64_t step)
{
    return (time.seconds % 60 * NS_PER_S + time.nanoseconds) % step == 0;
}

/* A network client may show a time more finely than its server stores it, for as long as the client
 * has the file in memory. */
bool same_time(const struct core *core, struct instant a, struct instant b)
{
    if (instant_equal(a, b))
        return true;
    int64_t step = core_traits(core).time_step;
    return ABS(time_between(a, b)) < step && (is_on_step(a, step) || is_on_step(b, step));
}

struct instant time_as_stored(const struct core *core, struct instant time)
{
    int64_t step = core_traits(core).time_step;

    if (step > NS_PER_S)
        time.seconds -= time.seconds % (step / NS_PER_S);
    if (step)
        time.nanoseconds -= time.nanoseconds % step;
    return time;
}

bool same_contents(const struct core *core, const struct attr *a, const struct attr *b)
{
    return a->size == b->size && same_time(core, a->mtime, b->mtime);
}

bool same_access(const struct attr *a, const struct attr *b)
{
    return a->mode == b->mode && a->uid == b->uid && a->gid == b->gid && a->nlink == b->nlink;
}

bool same_version(const struct core *core, const struct attr *a, const struct attr *b)
{
    return same_contents(core, a, b) && same_access(a, b) &&
           (same_time(core, a->ctime, b->ctime) || !core_traits(core).ctimes);
}
