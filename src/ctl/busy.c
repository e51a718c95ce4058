#include "ctl/busy.h"

#include <stdatomic.h>

#include "base/checksum.h"
#include "base/clock.h"
#include "cache/common/tap.h"

enum { SET_BITS = 9, WAYS = 8, SLOTS = WAYS << SET_BITS, IN_USE_WEIGHT = 4 };

#define IN_USE_FOR (2 * NS_PER_S)
#define SHORTEST_MEASUREMENT (NS_PER_S / 2)
#define LONGEST_MEASUREMENT (3 * NS_PER_S / 2)

struct slot {
    _Atomic uint64_t read, missed, written;
    _Atomic int64_t used_at;
};

/* A slot's values at the last busy_measure(). */
struct mark {
    uint64_t id, read, written, read_rate, write_rate;
};

struct busy {
    /* Not in `slots`, so that a search reads only CPU cache lines that rarely change. */
    _Atomic uint64_t ids[SLOTS];
    struct slot slots[SLOTS];
    struct mark marks[SLOTS];
    int64_t measured_at;
};

struct busy *busy_new(void)
{
    return g_new0(struct busy, 1);
}

void busy_free(struct busy *busy)
{
    g_free(busy);
}

static void empty(struct slot *slot)
{
    atomic_store_explicit(&slot->read, 0, memory_order_relaxed);
    atomic_store_explicit(&slot->missed, 0, memory_order_relaxed);
    atomic_store_explicit(&slot->written, 0, memory_order_relaxed);
}

void busy_reset(struct busy *busy)
{
    for (int index = 0; index < SLOTS; index++) {
        empty(&busy->slots[index]);
        busy->marks[index] = (struct mark){0};
    }
}

/* The slot to replace among the WAYS from `first`: the one with the fewest bytes. Recent use only
 * multiplies the bytes, so that a flood of small files does not push out a heavy one. */
static unsigned choose_victim(const struct busy *busy, unsigned first, int64_t now)
{
    unsigned victim = first;
    uint64_t least = UINT64_MAX;
    for (unsigned index = first; index < first + WAYS; index++) {
        const struct slot *slot = &busy->slots[index];
        bool in_use = now - slot->used_at < IN_USE_FOR;
        uint64_t worth = (slot->read + slot->written) * (in_use ? IN_USE_WEIGHT : 1);
        if (worth < least) {
            least = worth;
            victim = index;
        }
    }
    return victim;
}

static struct slot *find_slot(struct busy *busy, uint64_t id, int64_t now)
{
    unsigned first = (scramble(id) >> (64 - SET_BITS)) * WAYS;
    for (unsigned index = first; index < first + WAYS; index++)
        if (busy->ids[index] == id)
            return &busy->slots[index];
    unsigned victim = choose_victim(busy, first, now);
    if (atomic_exchange(&busy->ids[victim], id) != id)
        empty(&busy->slots[victim]);
    return &busy->slots[victim];
}

void busy_note(struct busy *busy, const struct request_note *note)
{
    struct slot *slot = find_slot(busy, note->file, note->began);
    atomic_fetch_add_explicit(note->write ? &slot->written : &slot->read, note->length,
                              memory_order_relaxed);
    if (note->missed && !note->write)
        atomic_fetch_add_explicit(&slot->missed, note->missed, memory_order_relaxed);
    atomic_store_explicit(&slot->used_at, note->began, memory_order_relaxed);
}

static uint64_t rate(uint64_t before, uint64_t after, int64_t elapsed)
{
    return (uint64_t)((double)(after - MIN(before, after)) * NS_PER_S / (double)elapsed);
}

void busy_measure(struct busy *busy, int64_t now)
{
    int64_t elapsed = now - busy->measured_at;
    if (elapsed < SHORTEST_MEASUREMENT)
        return;
    /* A long gap means that the recorder slept, so all new bytes came in the last second. */
    elapsed = elapsed > LONGEST_MEASUREMENT ? NS_PER_S : elapsed;
    busy->measured_at = now;
    for (int index = 0; index < SLOTS; index++) {
        struct mark *mark = &busy->marks[index];
        struct mark next = {.id = busy->ids[index],
                            .read = busy->slots[index].read,
                            .written = busy->slots[index].written};
        if (!next.id)
            continue;
        next.read_rate = rate(mark->id == next.id ? mark->read : 0, next.read, elapsed);
        next.write_rate = rate(mark->id == next.id ? mark->written : 0, next.written, elapsed);
        *mark = next;
    }
}

static int descending(uint64_t first, uint64_t second)
{
    return (first < second) - (first > second);
}

static int compare_rates(const void *first, const void *second)
{
    const struct busy_file *a = first, *b = second;
    return descending(a->read_rate + a->write_rate, b->read_rate + b->write_rate)
               ?: descending(a->used_at, b->used_at);
}

static int compare_reads(const void *first, const void *second)
{
    const struct busy_file *a = first, *b = second;
    return descending(a->read, b->read) ?: descending(a->used_at, b->used_at);
}

GArray *busy_list(const struct busy *busy, enum busy_order order)
{
    GArray *files = g_array_new(FALSE, FALSE, sizeof(struct busy_file));
    for (int index = 0; index < SLOTS; index++) {
        const struct slot *slot = &busy->slots[index];
        const struct mark *mark = &busy->marks[index];
        struct busy_file file = {busy->ids[index], slot->read, slot->missed, slot->written,
                                 .used_at = slot->used_at};
        if (mark->id == file.id) {
            file.read_rate = mark->read_rate;
            file.write_rate = mark->write_rate;
        }
        if (file.read || (file.written && order == BY_RATE))
            g_array_append_val(files, file);
    }
    g_array_sort(files, order == BY_RATE ? compare_rates : compare_reads);
    return files;
}
