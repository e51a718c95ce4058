#include "cache/engine/request.h"

#include "cache/common/counters.h"
#include "cache/common/state.h"
#include "cache/common/tap.h"

void keep_piece(void *piece, const void *data, size_t length)
{
    ((struct piece *)piece)->length = length;
    if (length)
        memcpy(((struct piece *)piece)->data, data, length);
}

static void tell_tap(struct core *core, const struct request_note *note)
{
    const struct tap *tap = core->tap;
    if (tap)
        tap->hear(tap->argument, note);
}

void count_read(struct core *core, const struct request_note *note)
{
    struct counters *counters = &core->counters[note->partition];

    count(counters, COUNT_READ_HIT_BYTES, note->length - note->missed);
    count(counters,
          !note->missed                 ? COUNT_READ_HITS
          : note->missed < note->length ? COUNT_READ_PARTIAL_MISSES
                                        : COUNT_READ_FULL_MISSES,
          1);
    if (note->missed)
        count(counters, COUNT_READ_MISS_BYTES, note->missed);
    tell_tap(core, note);
}

void count_write(struct core *core, const struct request_note *note)
{
    count(&core->counters[note->partition], COUNT_WRITES, 1);
    count(&core->counters[note->partition], COUNT_WRITE_BYTES, note->length);
    tell_tap(core, note);
}
