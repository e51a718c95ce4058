/* Hands out slots. A freed one waits until the record that frees it is durable. Needs the meta
 * lock. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum { RECENT_SLOTS = 256 };

/* Freed slots as a bitmap, with a list of the words that have any. */
struct limbo {
    uint64_t *bits;
    GArray *words;
    uint32_t count;
};

struct space {
    uint64_t *taken;
    uint32_t slot_count;
    uint32_t limit; /* slots from here on are not handed out */
    uint32_t free;  /* below the limit */
    uint32_t cursor;
    struct limbo freed, committing;
    uint32_t recent[RECENT_SLOTS];
    uint32_t recent_count;
};

void space_init(struct space *space, uint32_t slot_count);
void space_destroy(struct space *space);
void space_set_limit(struct space *space, uint32_t limit);

/* Takes `count` slots, at most `free`, as contiguous as may be. */
void space_take(struct space *space, uint32_t *slots, uint32_t count);
/* Takes one that is known to be in use. */
void space_claim(struct space *space, uint32_t slot);
/* Gives back a slot that no record has named. */
void space_return(struct space *space, uint32_t slot);
void space_free(struct space *space, uint32_t slot);

/* Whether a slot was freed by a record that is not durable yet. */
static inline bool space_awaits_commit(const struct space *space)
{
    return space->freed.count || space->committing.count;
}

/* What was freed so far is part of the commit that begins, and usable once that has ended well. */
void space_begin_commit(struct space *space);
void space_end_commit(struct space *space);
