/* Misses are counted in a hash table that forgets: a new line takes the place of a random one. */
#include "policy/promotion.h"

#include <glib.h>
#include <stdatomic.h>

#include "base/checksum.h"

enum { WAYS = 8, FEWEST_ENTRIES = 1 << 16, MOST_ENTRIES = 1 << 22 };

/* An entry has a count of misses in the bits of NHIT_LIMIT, and a fingerprint above. 0 is free. */
struct promoter {
    uint32_t buckets;
    _Atomic uint64_t replacements;
    _Atomic uint32_t entries[];
};

struct promoter *promoter_new(uint32_t slots)
{
    uint32_t count = CLAMP(slots, FEWEST_ENTRIES, MOST_ENTRIES);
    struct promoter *promoter = g_malloc0(sizeof *promoter + count * sizeof *promoter->entries);
    promoter->buckets = count / WAYS;
    return promoter;
}

void promoter_free(struct promoter *promoter)
{
    g_free(promoter);
}

/* The line's entry, or else the entry that it should replace. */
static _Atomic uint32_t *find_entry(struct promoter *promoter, uint64_t hash, uint32_t fingerprint)
{
    _Atomic uint32_t *bucket = &promoter->entries[((hash >> 32) * promoter->buckets >> 32) * WAYS];
    _Atomic uint32_t *spare = NULL;
    for (int way = 0; way < WAYS; way++) {
        uint32_t entry = bucket[way];
        if (entry && (entry & ~NHIT_LIMIT) == fingerprint)
            return &bucket[way];
        if (!entry && !spare)
            spare = &bucket[way];
    }
    return spare ? spare : &bucket[scramble(promoter->replacements++) % WAYS];
}

bool promoter_admit(struct promoter *promoter, const struct cache_settings *settings, uint64_t hash)
{
    uint64_t nhit = settings->nhit;
    if (settings->promotion == PROMOTION_ALWAYS || nhit <= 1)
        return true;

    hash = scramble(hash);
    uint32_t fingerprint = (uint32_t)hash & ~NHIT_LIMIT;
    for (;;) {
        _Atomic uint32_t *place = find_entry(promoter, hash, fingerprint);
        uint32_t entry = *place;
        uint32_t misses = 1 + ((entry & ~NHIT_LIMIT) == fingerprint ? entry & NHIT_LIMIT : 0);
        bool admitted = misses >= MIN(nhit, NHIT_LIMIT);
        if (atomic_compare_exchange_strong(place, &entry, admitted ? 0 : fingerprint | misses))
            return admitted;
    }
}
