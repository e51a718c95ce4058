/* An array with one bit for each slot. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum { WORD_BITS = 64 };

/* All bits are clear. g_free it. */
static inline uint64_t *bitmap_new(uint32_t slots)
{
    return g_new0(uint64_t, (size_t)slots / WORD_BITS + 1);
}

/* The bit for `slot` within its word. */
static inline uint64_t bitmap_mask(uint32_t slot)
{
    return UINT64_C(1) << slot % WORD_BITS;
}

static inline bool bitmap_test(const uint64_t *bitmap, uint32_t slot)
{
    return bitmap[slot / WORD_BITS] & bitmap_mask(slot);
}

static inline void bitmap_set(uint64_t *bitmap, uint32_t slot)
{
    bitmap[slot / WORD_BITS] |= bitmap_mask(slot);
}

static inline void bitmap_clear(uint64_t *bitmap, uint32_t slot)
{
    bitmap[slot / WORD_BITS] &= ~bitmap_mask(slot);
}
