#include "meta/space.h"

#include "meta/bitmap.h"

static void limbo_init(struct limbo *limbo, uint32_t slot_count)
{
    limbo->bits = bitmap_new(slot_count);
    limbo->words = g_array_new(FALSE, FALSE, sizeof(uint32_t));
}

static void limbo_add(struct limbo *limbo, uint32_t word, uint64_t bits)
{
    if (!limbo->bits[word])
        g_array_append_val(limbo->words, word);
    limbo->bits[word] |= bits;
    limbo->count += __builtin_popcountll(bits);
}

static void limbo_destroy(struct limbo *limbo)
{
    g_clear_pointer(&limbo->bits, g_free);
    g_clear_pointer(&limbo->words, g_array_unref);
}

void space_init(struct space *space, uint32_t slot_count)
{
    *space = (struct space){.slot_count = slot_count, .limit = slot_count, .free = slot_count};
    space->taken = bitmap_new(slot_count);
    limbo_init(&space->freed, slot_count);
    limbo_init(&space->committing, slot_count);
}

void space_destroy(struct space *space)
{
    g_clear_pointer(&space->taken, g_free);
    limbo_destroy(&space->freed);
    limbo_destroy(&space->committing);
}

void space_set_limit(struct space *space, uint32_t limit)
{
    space->limit = limit;
    space->cursor = space->recent_count = space->free = 0;
    for (uint32_t slot = 0; slot < limit; slot++)
        space->free += !bitmap_test(space->taken, slot);
}

void space_claim(struct space *space, uint32_t slot)
{
    bitmap_set(space->taken, slot);
    space->free -= slot < space->limit;
}

static uint32_t next_free(struct space *space)
{
    for (;;) {
        if (space->cursor >= space->limit)
            space->cursor = 0;
        uint64_t ahead = ~space->taken[space->cursor / WORD_BITS] >> space->cursor % WORD_BITS;
        if (ahead & 1)
            return space->cursor++;
        space->cursor +=
            ahead ? (uint32_t)__builtin_ctzll(ahead) : WORD_BITS - space->cursor % WORD_BITS;
    }
}

/* Prefers a slot that was in use lately: blocks that were written before can be synced without the
 * slab's filesystem updating its extents. */
static uint32_t recently_freed(struct space *space)
{
    while (space->recent_count) {
        uint32_t slot = space->recent[--space->recent_count];
        if (!bitmap_test(space->taken, slot))
            return slot;
    }
    return next_free(space);
}

void space_take(struct space *space, uint32_t *slots, uint32_t count)
{
    for (uint32_t index = 0; index < count; index++) {
        slots[index] = count == 1 ? recently_freed(space) : next_free(space);
        space_claim(space, slots[index]);
    }
}

void space_return(struct space *space, uint32_t slot)
{
    bitmap_clear(space->taken, slot);
    if (slot >= space->limit)
        return;
    space->free++;
    if (space->recent_count < RECENT_SLOTS)
        space->recent[space->recent_count++] = slot;
}

void space_free(struct space *space, uint32_t slot)
{
    limbo_add(&space->freed, slot / WORD_BITS, bitmap_mask(slot));
}

static void drain(struct space *space, struct limbo *limbo,
                  void (*take)(struct space *, uint32_t word, uint64_t bits))
{
    for (guint index = 0; index < limbo->words->len; index++) {
        uint32_t word = g_array_index(limbo->words, uint32_t, index);
        take(space, word, limbo->bits[word]);
        limbo->bits[word] = 0;
    }
    g_array_set_size(limbo->words, 0);
    limbo->count = 0;
}

static void join_commit(struct space *space, uint32_t word, uint64_t bits)
{
    limbo_add(&space->committing, word, bits);
}

/* space_return() for each of `bits`, a word at a time if possible: a commit may free millions. */
static void release(struct space *space, uint32_t word, uint64_t bits)
{
    if (space->recent_count == RECENT_SLOTS && word < space->limit / WORD_BITS) {
        space->taken[word] &= ~bits;
        space->free += __builtin_popcountll(bits);
        return;
    }
    for (; bits; bits &= bits - 1)
        space_return(space, word * WORD_BITS + __builtin_ctzll(bits));
}

void space_begin_commit(struct space *space)
{
    drain(space, &space->freed, join_commit);
}

void space_end_commit(struct space *space)
{
    drain(space, &space->committing, release);
}
