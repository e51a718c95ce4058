/* The slot allocator. A freed slot is not handed out again until the record that frees it is
 * durable (W2). All functions need the meta lock. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum { RECENT_SLOTS = 256 };

/* Freed slots that wait for a commit: a bitmap, and the indexes of its words that are not 0. */
struct limbo {
    uint64_t *bits;
    GArray *words;
    uint32_t count;
};

struct space {
    uint64_t *taken; /* a bitmap; includes the slots that wait for a commit */
    uint32_t slot_count;
    uint32_t limit;                 /* slots from here on are not handed out */
    uint32_t free;                  /* how many slots below `limit` can be taken now */
    uint32_t cursor;                /* where the search for a free slot goes on */
    struct limbo freed, committing; /* wait for the next commit, and for the one under way */
    uint32_t recent[RECENT_SLOTS];  /* a stack of slots that became free lately */
    uint32_t recent_count;
};

void space_init(struct space *space, uint32_t slot_count);
void space_destroy(struct space *space);
void space_set_limit(struct space *space, uint32_t limit);

/* Takes `count` slots, at most `free`, as contiguous as possible. */
void space_take(struct space *space, uint32_t *slots, uint32_t count);
/* Marks a particular free slot as taken. */
void space_claim(struct space *space, uint32_t slot);
/* Makes a slot free at once. Only for a slot that no record has named. */
void space_return(struct space *space, uint32_t slot);
/* Makes a slot free after the next commit. */
void space_free(struct space *space, uint32_t slot);

/* Whether a slot was freed by a record that is not durable yet. */
static inline bool space_awaits_commit(const struct space *space)
{
    return space->freed.count || space->committing.count;
}

/* The slots that were freed before space_begin_commit() become free at space_end_commit(). Call
 * that only if the commit succeeded; otherwise they go on waiting. */
void space_begin_commit(struct space *space);
void space_end_commit(struct space *space);
