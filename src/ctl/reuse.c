#include "ctl/reuse.h"

#include <math.h>
#include <string.h>

#include "base/checksum.h"
#include "cache/common/tap.h"
#include "ctl/stats.h"

enum {
    SAMPLE_LIMIT = 8192,
    STACK_LENGTH = 2 * SAMPLE_LIMIT,
    QUEUE_LENGTH = 16384,
    SECTOR_BITS = 12,
    RUN_LINES = 256,
    BUCKETS_PER_DOUBLING = 16,
    BUCKETS = 40 * BUCKETS_PER_DOUBLING,
    POINTS_PER_DOUBLING = 8,
    DOUBLINGS_SHOWN = 4, /* on each side of the present size */
};

/* A use of a line is one word: 46 bits of its hash, two flags, and its sectors. */
#define USE_SECTORS UINT64_C(0xffff)
#define USE_WRITE (UINT64_C(1) << 16)
#define USE_MISSED (UINT64_C(1) << 17)
#define USE_HASH (UINT64_MAX << 18)
#define GOLDEN_STEP UINT64_C(0x9e3779b97f4a7c15)
#define FIRST_THRESHOLD (UINT64_MAX / 8)

struct reuse {
    int line_bits;
    _Atomic uint64_t threshold;
    _Atomic uint64_t queue[QUEUE_LENGTH]; /* uses that wait for reuse_digest(); 0 is empty */
    _Atomic uint64_t queued, sectors_read;

    uint64_t digested;
    /* The LRU stack, oldest first: a word for each use, with all of the line's sectors seen so far.
     * An entry becomes 0 when its line is used again. */
    uint64_t stack[STACK_LENGTH];
    uint16_t counts[STACK_LENGTH + 1]; /* a Fenwick tree over the stack's lines */
    unsigned top;
    GHashTable *places; /* a line's key -> its place in the stack, plus 1 */

    /* Sectors read, each weighted by 1 / the sampling rate of its time. */
    double by_distance[BUCKETS], first_reads;
    uint64_t samples;
};

struct reuse *reuse_new(uint64_t line_size)
{
    struct reuse *reuse = g_new0(struct reuse, 1);
    reuse->line_bits = MAX((int)g_bit_storage(line_size) - 1, SECTOR_BITS);
    reuse->threshold = FIRST_THRESHOLD;
    reuse->places = g_hash_table_new(NULL, NULL);
    return reuse;
}

void reuse_free(struct reuse *reuse)
{
    g_hash_table_unref(reuse->places);
    g_free(reuse);
}

void reuse_reset(struct reuse *reuse)
{
    reuse_digest(reuse);
    memset(reuse->by_distance, 0, sizeof reuse->by_distance);
    reuse->first_reads = 0;
    reuse->samples = 0;
    reuse->sectors_read = 0;
}

static bool enqueue(struct reuse *reuse, const uint64_t *uses, unsigned count)
{
    uint64_t ticket = atomic_fetch_add_explicit(&reuse->queued, count, memory_order_relaxed);
    for (unsigned index = 0; index < count; index++)
        atomic_store_explicit(&reuse->queue[(ticket + index) % QUEUE_LENGTH], uses[index],
                              memory_order_relaxed);
    return ticket % (QUEUE_LENGTH / 2) + count >= QUEUE_LENGTH / 2;
}

/* For the sectors from `first` to `end`, all in one run. Within a run the hashes advance by the
 * golden ratio, which costs one addition and spreads the sample evenly. */
static bool sample_run(struct reuse *reuse, const struct request_note *note, uint64_t first,
                       uint64_t end)
{
    int shift = reuse->line_bits - SECTOR_BITS;
    uint64_t line = first >> shift, last = (end - 1) >> shift, threshold = reuse->threshold;
    uint64_t hash = scramble(scramble(note->file) + line / RUN_LINES) + line * GOLDEN_STEP;
    uint64_t flags = (note->write ? USE_WRITE : 0) | (note->missed ? USE_MISSED : 0);
    uint64_t uses[RUN_LINES];
    unsigned count = 0;
    for (; line <= last; line++, hash += GOLDEN_STEP) {
        if (hash >= threshold)
            continue;
        uint64_t start = line << shift;
        uint64_t from = MAX(first, start) - start, to = MIN(end - start, UINT64_C(1) << shift);
        uses[count++] = (hash & USE_HASH) | flags | ((UINT64_C(1) << to) - (UINT64_C(1) << from));
    }
    return count && enqueue(reuse, uses, count);
}

bool reuse_note(struct reuse *reuse, const struct request_note *note)
{
    if (!note->length)
        return false;
    uint64_t run_mask = ((uint64_t)RUN_LINES << (reuse->line_bits - SECTOR_BITS)) - 1;
    uint64_t first = note->offset >> SECTOR_BITS;
    uint64_t end = ((note->offset + note->length - 1) >> SECTOR_BITS) + 1;
    bool due = false;
    if (!note->write)
        atomic_fetch_add_explicit(&reuse->sectors_read, end - first, memory_order_relaxed);
    for (; first < end; first = (first | run_mask) + 1)
        due |= sample_run(reuse, note, first, MIN((first | run_mask) + 1, end));
    return due;
}

/* ---- The stack ---- */

static void *key_of(uint64_t use)
{
    return GUINT_TO_POINTER((uint32_t)(use >> 18));
}

static void count_place(struct reuse *reuse, unsigned place, int change)
{
    for (; place <= STACK_LENGTH; place += place & -place)
        reuse->counts[place] += change;
}

static unsigned lines_up_to(const struct reuse *reuse, unsigned place)
{
    unsigned lines = 0;
    for (; place; place &= place - 1)
        lines += reuse->counts[place];
    return lines;
}

static void push(struct reuse *reuse, uint64_t line)
{
    reuse->stack[reuse->top++] = line;
    count_place(reuse, reuse->top, 1);
    g_hash_table_insert(reuse->places, key_of(line), GUINT_TO_POINTER(reuse->top));
}

/* Removes the stack's zero entries, and the lines whose hash is no longer below the threshold. */
static void compact(struct reuse *reuse)
{
    unsigned length = reuse->top;
    reuse->top = 0;
    memset(reuse->counts, 0, sizeof reuse->counts);
    for (unsigned index = 0; index < length; index++) {
        uint64_t line = reuse->stack[index];
        if (line && (line & USE_HASH) < reuse->threshold)
            push(reuse, line);
        else if (line)
            g_hash_table_remove(reuse->places, key_of(line));
    }
}

static double lines_per_sample(const struct reuse *reuse)
{
    return 0x1p64 / (double)reuse->threshold;
}

static double bucket_of(double lines)
{
    return fmin(log2(fmax(lines, 1)) * BUCKETS_PER_DOUBLING, BUCKETS - 1);
}

static void take_use(struct reuse *reuse, uint64_t use)
{
    unsigned place = GPOINTER_TO_UINT(g_hash_table_lookup(reuse->places, key_of(use)));
    unsigned sectors = use & USE_SECTORS, known = 0, distance = 0;
    if (place) {
        known = reuse->stack[place - 1] & USE_SECTORS;
        distance = g_hash_table_size(reuse->places) - lines_up_to(reuse, place);
        reuse->stack[place - 1] = 0;
        count_place(reuse, place, -1);
    }
    if (!(use & USE_WRITE)) {
        double weight = lines_per_sample(reuse);
        reuse->by_distance[(int)bucket_of(1 + distance * weight)] +=
            weight * __builtin_popcount(sectors & known);
        /* Only a first read that missed counts: one that hit was prefetched, or cached before the
         * mount. */
        if (use & USE_MISSED)
            reuse->first_reads += weight * __builtin_popcount(sectors & ~known);
        reuse->samples++;
    }
    push(reuse, (use & USE_HASH) | sectors | known);

    bool full = g_hash_table_size(reuse->places) >= SAMPLE_LIMIT;
    if (full)
        reuse->threshold -= reuse->threshold / 8;
    if (full || reuse->top == STACK_LENGTH)
        compact(reuse);
}

/* The queue has no lock, so a use may be overwritten and lost, or be stored too late for this call.
 * The estimate can bear both. */
void reuse_digest(struct reuse *reuse)
{
    uint64_t end = reuse->queued;
    for (uint64_t ticket = end - MIN(end - reuse->digested, QUEUE_LENGTH); ticket < end; ticket++) {
        uint64_t use = atomic_exchange(&reuse->queue[ticket % QUEUE_LENGTH], 0);
        if (use && (use & USE_HASH) < reuse->threshold)
            take_use(reuse, use);
    }
    reuse->digested = end;
}

/* ---- The curve ---- */

/* Divides by all that was read, not by the sample's weight, so that it matters little whether a hot
 * line happened to be sampled. */
double reuse_miss_ratio(const struct reuse *reuse, uint64_t size)
{
    double edge = bucket_of((double)(size >> reuse->line_bits));
    double missed = reuse->first_reads;
    for (int bucket = (int)edge; bucket < BUCKETS; bucket++)
        missed += reuse->by_distance[bucket] * fmin(bucket + 1 - edge, 1);
    return reuse->sectors_read ? fmin(missed / (double)reuse->sectors_read, 1) : 0;
}

void reuse_describe(const struct reuse *reuse, uint64_t size, json_object *curve)
{
    double lines = g_hash_table_size(reuse->places) * lines_per_sample(reuse);
    stats_put_count(curve, "samples", reuse->samples);
    stats_put_count(curve, "footprint_bytes", (uint64_t)lines << reuse->line_bits);
    stats_put_real(curve, "least_miss_ratio", reuse_miss_ratio(reuse, UINT64_MAX));
    json_object *points = stats_put_list(curve, "points");
    int reach = DOUBLINGS_SHOWN * POINTS_PER_DOUBLING;
    for (int step = -reach; step <= reach; step++) {
        uint64_t other = (uint64_t)((double)size * exp2((double)step / POINTS_PER_DOUBLING));
        json_object *point = stats_append_object(points);
        stats_put_count(point, "size_bytes", other);
        stats_put_real(point, "miss_ratio", reuse_miss_ratio(reuse, other));
    }
}
