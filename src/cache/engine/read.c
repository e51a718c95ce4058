#include "cache/engine/read.h"

#include <errno.h>
#include <string.h>

#include "base/size.h"
#include "cache/backing/open.h"
#include "cache/backing/revalidate.h"
#include "cache/common/buffers.h"
#include "cache/common/counters.h"
#include "cache/common/tap.h"
#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/lines/read_lines.h"
#include "cache/lines/store.h"
#include "cache/node/node.h"
#include "io/hints.h"

/* A run of hits shorter than this is fetched along with the misses around it, to save a trip. */
enum { GAP_SECTORS = 32 };
/* After this many short fetches, or races with moving lines, a read takes its fallback. */
enum { RETRY_LIMIT = 3 };
/* For read_ahead_of_stream(): requests up to NARROW_REQUEST, in a stream of SURE_STREAM or more. */
#define NARROW_REQUEST (128 * KIB)
#define SURE_STREAM MIB
#define FARTHEST_AHEAD (4 * MIB)
#define LONGEST_STAMP_WAIT (20 * NS_PER_MS)

/* The state of one read, across its attempts. `first`, `end` and `miss_*` index `plan`. */
struct reading {
    const struct read *read;
    const struct treatment *treatment;
    struct node *node;
    bool fills; /* what is fetched is to be stored on the SSD */
    bool avoids_ssd, is_small_file;
    enum counter bypass; /* why a miss is not stored; COUNTER_COUNT if it is meant to be */
    int64_t began;
    bool is_retry; /* an earlier attempt has counted the use, and asked for promotion */
    unsigned races, short_fetches;

    size_t length;               /* of the reply */
    size_t first, end;           /* the sectors asked for, as indexes of the plan */
    uint64_t backing_size;       /* past it, a missing sector is a hole */
    size_t miss_first, miss_end; /* the sectors to fetch lie between these; both 0 on a hit */
    struct range claim;          /* a fill's lock on those sectors, held while `claimed` */
    bool claimed;
    struct plan plan; /* last, because run() does not clear it */
};

static bool is_miss(const struct reading *reading, size_t index)
{
    const struct plan *plan = &reading->plan;
    return plan->states[index] == SECTOR_MISSING &&
           (plan->span.first + index) * SECTOR < reading->backing_size;
}

/* Sets the span of sectors to look up, and the length of the reply. A read that fills and is
 * smaller than a line is widened to whole lines. Returns false at the end of the file. */
static bool lay_out(struct reading *reading)
{
    const struct read *read = reading->read;
    struct node *node = reading->node;
    struct span *span = &reading->plan.span;

    node_lock(node);
    uint64_t size = contents_size(node);
    span->key = node_key(node);
    node_unlock(node);
    if (read->offset >= size || !read->length)
        return false;

    reading->is_small_file = size <= SMALL_FILE && read->reply;
    reading->length = MIN(read->length, size - read->offset);
    uint64_t first = read->offset / SECTOR,
             end = round_up(read->offset + reading->length, SECTOR) / SECTOR;
    uint64_t line = node->core->cache->line_sectors;
    uint64_t unit = reading->fills && end - first < line ? line : 1;
    span->first = first / unit * unit;
    span->count = MIN(round_up(end, unit), round_up(size, SECTOR) / SECTOR) - span->first;
    reading->first = first - span->first;
    reading->end = end - span->first;
    return true;
}

/* Sets `miss_first` and `miss_end`. Missing sectors that only the widening brought in do not turn a
 * hit into a miss. */
static void find_misses(struct reading *reading)
{
    bool asked_for = false;

    reading->miss_first = reading->miss_end = 0;
    for (size_t index = 0; index < reading->plan.span.count; index++) {
        if (!is_miss(reading, index))
            continue;
        if (!reading->miss_end)
            reading->miss_first = index;
        reading->miss_end = index + 1;
        asked_for |= index >= reading->first && index < reading->end;
    }
    if (!asked_for)
        reading->miss_first = reading->miss_end = 0;
}

/* Finds out which sectors are cached; `use` counts that as an access for eviction. `backing_size`
 * is read after the lookup: the cleaner raises it before a written sector can be evicted, so an
 * evicted sector is never mistaken for a hole. */
static void look_up(struct reading *reading, bool use)
{
    struct plan *plan = &reading->plan;

    lines_look_up(reading->node, plan, use);
    for (size_t index = 0; reading->avoids_ssd && index < plan->span.count; index++) {
        if (plan->states[index] == SECTOR_CLEAN) {
            plan->states[index] = SECTOR_MISSING;
            plan->span.where[index] = NO_SECTOR;
        }
    }
    node_lock(reading->node);
    reading->backing_size = contents_backed_size(reading->node);
    node_unlock(reading->node);
    find_misses(reading);
}

/* Whether the file has got a new key since lay_out(), which voids the lines looked up. */
static bool is_outdated(const struct reading *reading)
{
    node_lock(reading->node);
    bool outdated = node_key(reading->node) != reading->plan.span.key;
    node_unlock(reading->node);
    return outdated;
}

/* The backing's file ended at byte `end`, earlier than its stamp says. Starts again with a fresh
 * stamp. If that keeps happening, the reply is cut short, or fails if the file is dirty. */
static int handle_short_fetch(struct reading *reading, struct backing_file *file, uint64_t end)
{
    struct node *node = reading->node;

    /* Waits out a truncation of ours, which updates the stamp under the backing lock. */
    node_lock_backing(node);
    node_unlock_backing(node);
    node_lock(node);
    bool explained = contents_backed_size(node) != reading->backing_size;
    node_unlock(node);
    if (explained)
        return START_AGAIN;
    if (reading->short_fetches++ < RETRY_LIMIT)
        return node_revalidate_open(reading->node, file) ?: START_AGAIN;
    if (node_is_dirty(reading->node))
        return -EIO;
    reading->length = MIN(reading->length, end - MIN(end, reading->read->offset));
    reading->fills = false;
    return 0;
}

static int fetch_run(struct reading *reading, struct backing_file *file, size_t first, size_t end)
{
    const struct span *span = &reading->plan.span;
    uint8_t *data = span->data + first * SECTOR;
    uint64_t offset = (span->first + first) * SECTOR;
    size_t room = (end - first) * SECTOR, wanted = MIN(room, reading->backing_size - offset);

    ssize_t got = backing_read(file, data, wanted, offset);
    if (got < 0) {
        count(node_counters(reading->node), COUNT_BACKING_ERRORS, 1);
        return got == -EAGAIN ? -EIO : (int)got;
    }
    backing_drop_pages(file, offset, room);
    count(node_counters(reading->node), COUNT_BACKING_READ_BYTES, got);
    memset(data + got, 0, room - got);
    return (size_t)got < wanted ? handle_short_fetch(reading, file, offset + got) : 0;
}

/* Waits until the stamp is older than one tick of the backing's clock. A second outside change
 * within that tick would leave the stamp the same, and the cached data stale for good. If the wait
 * would be long, the read does not fill instead. */
static void wait_for_stamp_to_age(struct reading *reading)
{
    int64_t left = reading->fills ? stamp_too_recent_for(reading->node) : 0;

    if (left > LONGEST_STAMP_WAIT)
        reading->fills = false;
    else
        clock_sleep(left);
}

/* Asks the backing to read ahead of a stream of narrow requests, each of which would otherwise cost
 * a full round trip. The kernel may not do it for us: only root can widen the mount's read-ahead,
 * and O_DIRECT has none. */
static void read_ahead_of_stream(const struct reading *reading, struct backing_file *file)
{
    const struct read *read = reading->read;
    uint64_t run = reading->treatment ? reading->treatment->stream_bytes : 0;
    /* Skips what the stream's other requests, under way now, fetch themselves. */
    uint64_t start = read->offset + 2 * NARROW_REQUEST;

    if (run >= SURE_STREAM && read->length <= NARROW_REQUEST && start < reading->backing_size &&
        read->offset % NARROW_REQUEST < read->length)
        backing_read_ahead(file, start,
                           MIN(MIN(run, FARTHEST_AHEAD), reading->backing_size - start));
}

/* Reads the missing sectors from the backing into the buffer, merging runs that are close. */
static int fetch(struct reading *reading)
{
    AUTO_FILE file = NULL;

    if (!reading->read->speculative)
        reading->node->core->last_miss = clock_now();
    int error = open_for_reading(reading->node, &file);
    if (error || is_outdated(reading))
        return error ?: START_AGAIN;
    wait_for_stamp_to_age(reading);
    read_ahead_of_stream(reading, file);

    for (size_t first = reading->miss_first; !error && first < reading->miss_end;) {
        size_t end = first + 1, next = end;
        for (; next < reading->miss_end && (next - end < GAP_SECTORS || !is_miss(reading, next));
             next++)
            if (is_miss(reading, next))
                end = next + 1;
        error = fetch_run(reading, file, first, end);
        first = next;
    }
    return error;
}

/* Gets the missing sectors from the backing, or from another reader's fill that has them. */
static int get_misses(struct reading *reading)
{
    const struct span *span = &reading->plan.span;
    size_t first = reading->miss_first, end = reading->miss_end;

    if (!reading->fills)
        return fetch(reading);
    reading->claim = (struct range){.first = span->first + first, .end = span->first + end};
    enum claim claim = range_claim(reading->node, &reading->claim, span->data + first * SECTOR);
    if (claim != CLAIMED)
        return claim == COPIED && !is_outdated(reading) ? 0 : START_AGAIN;

    /* A write or a fill may have ended just before the claim. */
    reading->claimed = true;
    look_up(reading, false);
    if (reading->miss_first != first || reading->miss_end != end)
        return START_AGAIN;
    return fetch(reading);
}

/* Tries to serve a small file from a larger read of the slab that covers nearby files too. */
static bool read_with_neighbours(struct reading *reading)
{
    struct cache *cache = reading->node->core->cache;
    struct span *span = &reading->plan.span;

    if (!reading->is_small_file || !nearby_read(cache->nearby, &cache->meta->slab, span))
        return false;
    count(node_counters(reading->node), COUNT_SSD_READ_BYTES, span->count * SECTOR);
    return true;
}

/* Fills in the rest of the buffer that the reply or the fill needs: cached sectors from the slab,
 * and zeros for holes. A damaged sector fails the read only if it was asked for. */
static int get_hits(struct reading *reading)
{
    struct plan *plan = &reading->plan;

    for (size_t index = 0; index < plan->span.count; index++) {
        bool needed = (index >= reading->first && index < reading->end) ||
                      (index >= reading->miss_first && index < reading->miss_end);
        if (!needed)
            plan->span.where[index] = NO_SECTOR;
        else if (plan->states[index] == SECTOR_MISSING && !is_miss(reading, index))
            memset(plan->span.data + index * SECTOR, 0, SECTOR);
    }
    int error = read_with_neighbours(reading) ? 0 : lines_read(reading->node, plan);
    /* If the lines keep moving, stop racing: fetch clean data from the backing, uncached. */
    if (error == START_AGAIN && ++reading->races > RETRY_LIMIT) {
        reading->avoids_ssd = true;
        reading->fills = false;
    }
    if (error != -EIO)
        return error;
    reading->fills = false;
    return memchr(plan->states + reading->first, SECTOR_BAD, reading->end - reading->first) ? -EIO
                                                                                            : 0;
}

/* The bytes that were asked for and had to be fetched. */
static uint64_t missed_bytes(const struct reading *reading)
{
    uint64_t start = reading->read->offset, end = start + reading->length, missed = 0;

    for (size_t index = reading->first; reading->miss_end && index < reading->end; index++) {
        uint64_t at = (reading->plan.span.first + index) * SECTOR;
        if (is_miss(reading, index) && at < end)
            missed += MIN(at + SECTOR, end) - MAX(at, start);
    }
    return missed;
}

static void count_outcome(const struct reading *reading)
{
    const struct read *read = reading->read;
    struct core *core = reading->node->core;
    struct counters *counters = &core->counters[reading->treatment->partition];
    uint64_t missed = missed_bytes(reading);

    if (read->speculative && reading->claimed)
        count(counters, COUNT_PREFETCH_BYTES, round_up(missed, SECTOR));
    if (!read->reply)
        return;
    if (missed && reading->bypass != COUNTER_COUNT)
        count(counters, reading->bypass, missed);
    count_read(core,
               &(struct request_note){reading->node->id, read->offset, reading->length, missed,
                                      reading->began, reading->treatment->partition, false});
}

static void reply(const struct reading *reading)
{
    const struct read *read = reading->read;
    const struct span *span = &reading->plan.span;

    if (read->reply)
        read->reply(read->argument, span->data + (read->offset - span->first * SECTOR),
                    reading->length);
}

/* Replies, and then stores the fetched sectors, so that the reader does not wait for the SSD.
 * Meanwhile other readers of those sectors copy them from our buffer. */
static void reply_and_backfill(struct reading *reading)
{
    struct node *node = reading->node;
    struct store store = {.kind = STORE_FILL,
                          .key = reading->plan.span.key,
                          .first = reading->claim.first,
                          .count = reading->miss_end - reading->miss_first,
                          .data = reading->plan.span.data + reading->miss_first * SECTOR,
                          .partition = reading->treatment->partition,
                          .speculative = reading->read->speculative,
                          .free_slots_only = reading->treatment->free_slots_only,
                          .range = &reading->claim};

    node->core->cache->backfills++;
    range_share(node, &reading->claim, store.data);
    reply(reading);
    if (range_begin_store(node, &reading->claim) && lines_store_watched(node, &store) == -ENOSPC)
        count(node_counters(node),
              store.free_slots_only ? COUNT_BYPASS_SEQUENTIAL_BYTES : COUNT_BYPASS_NO_ROOM_BYTES,
              store.count * SECTOR);
    node->core->cache->backfills--;
}

static int serve(struct reading *reading)
{
    int error = (reading->miss_end ? get_misses(reading) : 0) ?: get_hits(reading);

    if (!error) {
        count_outcome(reading);
        if (reading->claimed && reading->fills)
            reply_and_backfill(reading);
        else
            reply(reading);
    }
    if (reading->claimed)
        range_unlock(reading->node, &reading->claim);
    reading->claimed = false;
    return error;
}

/* Whether an earlier read is storing the missing sectors, or has just stored them. */
static bool is_promoted_already(struct reading *reading)
{
    uint64_t first = reading->plan.span.first;

    if (range_is_being_filled(reading->node, first + reading->miss_first,
                              first + reading->miss_end))
        return true;
    look_up(reading, false);
    return !reading->miss_end;
}

/* Turns `fills` off if the promotion policy does not want these lines cached yet. */
static void ask_for_promotion(struct reading *reading)
{
    const struct span *span = &reading->plan.span;

    if (reading->fills && reading->miss_end && !reading->treatment->pinned &&
        !promotion_admits(reading->node, span->key, span->first + reading->miss_first,
                          span->first + reading->miss_end) &&
        !is_promoted_already(reading)) {
        reading->fills = false;
        reading->bypass = COUNT_BYPASS_PROMOTION_BYTES;
    }
}

/* One attempt at the read; read.h lists the steps. Returns 0, an error or START_AGAIN. */
static int attempt(struct reading *reading)
{
    const struct read *read = reading->read;
    struct span *span = &reading->plan.span;

    if (!lay_out(reading)) {
        if (read->reply)
            read->reply(read->argument, NULL, 0);
        return 0;
    }
    look_up(reading, read->reply && !reading->is_retry);
    if (reading->miss_end && read->only_hits)
        return -ENODATA;
    if (!reading->is_retry)
        ask_for_promotion(reading);
    reading->is_retry = true;
    if (!reading->miss_end && !read->reply)
        return 0;

    struct core *core = reading->node->core;
    struct buffers *buffers = reading->miss_end ? core->miss_buffers : core->cache->hit_buffers;
    span->data = buffers_take(buffers, span->count);
    int error = serve(reading);
    buffers_give(buffers, span->data, span->count);
    return error;
}

static int run(const struct read *read, const struct treatment *treatment, bool fills)
{
    struct reading reading;
    int error;

    memset(&reading, 0, offsetof(struct reading, plan));
    reading.read = read;
    reading.treatment = treatment;
    reading.node = read->node;
    reading.fills = fills;
    reading.avoids_ssd = treatment->avoids_ssd;
    reading.bypass = fills ? COUNTER_COUNT : treatment->bypass;
    reading.began = clock_now();
    while ((error = attempt(&reading)) == START_AGAIN)
        continue;
    return error;
}

int read_generic(const struct read *read, const struct treatment *treatment)
{
    return run(read, treatment, !node_meta(read->node)->failed);
}

int read_pass_through(const struct read *read, const struct treatment *treatment)
{
    return run(read, treatment, false);
}

int read_sector(struct node *node, uint64_t sector, uint8_t *data, bool may_fetch)
{
    const struct read read = {.node = node, .offset = sector * SECTOR, .length = SECTOR};
    struct reading reading = {.read = &read, .node = node, .avoids_ssd = node_meta(node)->closed};
    int error;

    reading.plan.span.data = data;
    do {
        if (!lay_out(&reading)) {
            memset(data, 0, SECTOR);
            return 0;
        }
        look_up(&reading, false);
        if (reading.miss_end && !may_fetch)
            return -ENODATA;
        error = (reading.miss_end ? fetch(&reading) : 0) ?: get_hits(&reading);
    } while (error == START_AGAIN);
    return error;
}
