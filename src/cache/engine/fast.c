#include "cache/engine/fast.h"

#include "cache/common/counters.h"
#include "cache/common/tap.h"
#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/lines/read_lines.h"
#include "cache/lines/ssd_health.h"
#include "cache/node/node.h"
#include "cache/writeback/early_ack.h"
#include "io/queue.h"

enum { SECTORS = FAST_READ_BYTES / SECTOR + 1 };

struct hit {
    struct transfer transfer; /* first, so that a transfer can be cast to its hit */
    struct read read;
    uint8_t partition;
    int64_t began;
    bool has_sums;
    struct plan plan;
};

struct fast_reads {
    struct cache *cache;
    struct queue *queue;
    void (*hand_back)(void *owner, void *argument);
    void *owner;

    size_t spare_count, added_count;
    struct hit *spare[FAST_READS_AT_ONCE]; /* a stack, to reuse buffers in the CPU's cache */
    struct transfer *added[FAST_READS_AT_ONCE];
    struct hit hits[FAST_READS_AT_ONCE];
};

struct fast_reads *fast_reads_new(struct cache *cache,
                                  void (*hand_back)(void *owner, void *argument), void *owner)
{
    struct queue *queue = queue_new(FAST_READS_AT_ONCE);
    if (!queue)
        return NULL;

    struct fast_reads *reads = g_new0(struct fast_reads, 1);
    reads->cache = cache;
    reads->queue = queue;
    reads->hand_back = hand_back;
    reads->owner = owner;
    for (struct hit *hit = reads->hits; hit < reads->hits + FAST_READS_AT_ONCE; hit++)
        reads->spare[reads->spare_count++] = hit;
    return reads;
}

void fast_reads_free(struct fast_reads *reads)
{
    for (struct hit *hit = reads->hits; hit < reads->hits + FAST_READS_AT_ONCE; hit++)
        g_aligned_free(hit->plan.span.data);
    queue_free(reads->queue);
    g_free(reads);
}

/* Clips the read to the file's size, and sets its span. Returns false if nothing is left, or if the
 * read has to wait for a write that was acked early. */
static bool lay_out(struct hit *hit)
{
    struct read *read = &hit->read;
    struct span *span = &hit->plan.span;

    node_lock(read->node);
    uint64_t size = early_ack_is_pending(read->node) ? 0 : contents_size(read->node);
    span->key = node_key(read->node);
    node_unlock(read->node);
    if (read->offset >= size)
        return false;
    read->length = MIN(read->length, size - read->offset);
    span->first = read->offset / SECTOR;
    span->count = round_up(read->offset + read->length, SECTOR) / SECTOR - span->first;
    return true;
}

/* Whether all of the read's sectors are cached, and lie in a row on the slab. */
static bool is_one_run(struct hit *hit, bool use)
{
    lines_look_up(hit->read.node, &hit->plan, use);
    return span_run(&hit->plan.span, 0) == hit->plan.span.count;
}

/* Whether the read suits the fast path. The first lookup does not count as an access, because
 * file_read() looks a miss up again. */
static bool plan_hit(struct hit *hit)
{
    if (!lay_out(hit) || !is_one_run(hit, false))
        return false;
    struct treatment treatment = treatment_of_read(&hit->read);
    hit->partition = treatment.partition;
    return !treatment.avoids_ssd && is_one_run(hit, true);
}

bool fast_reads_add(struct fast_reads *reads, const struct read *read)
{
    if (!reads->spare_count || !read->length || read->length > FAST_READ_BYTES)
        return false;
    struct hit *hit = reads->spare[reads->spare_count - 1];
    struct span *span = &hit->plan.span;

    hit->read = *read;
    hit->began = clock_now();
    if (!plan_hit(hit))
        return false;
    span->data = span->data ?: g_aligned_alloc(SECTORS, SECTOR, SECTOR);
    reads->spare_count--;
    reads->added[reads->added_count++] = &hit->transfer;
    return true;
}

static void hand_back(struct fast_reads *reads, struct hit *hit)
{
    reads->hand_back(reads->owner, hit->read.argument);
    reads->spare[reads->spare_count++] = hit;
}

/* Starts the queued reads, and fetches their checksums while the drive works. Returns how many
 * started. A started read stays valid even if the slab's file is then closed. */
static size_t start_on(struct slab *slab, struct fast_reads *reads)
{
    for (size_t index = 0; index < reads->added_count; index++) {
        struct hit *hit = (struct hit *)reads->added[index];
        hit->transfer = slab_transfer(slab, &hit->plan.span, 0, hit->plan.span.count);
    }
    size_t started =
        queue_start_reads(reads->queue, slab->device, reads->added, reads->added_count);

    for (size_t index = 0; index < started; index++) {
        struct hit *hit = (struct hit *)reads->added[index];
        struct span *span = &hit->plan.span;
        hit->has_sums = slab_read_sums(slab, span->where[0], span->sums, span->count) == 0;
    }
    return started;
}

void fast_reads_start(struct fast_reads *reads)
{
    struct slab *slab = &reads->cache->meta->slab;
    size_t started = 0;

    if (reads->added_count && slab_enter(slab)) {
        started = start_on(slab, reads);
        slab_leave(slab);
    }
    while (reads->added_count > started)
        hand_back(reads, (struct hit *)reads->added[--reads->added_count]);
    reads->added_count = 0;
}

static bool is_intact(const struct hit *hit)
{
    bool intact = !hit->transfer.result && hit->has_sums;

    for (size_t index = 0; intact && index < hit->plan.span.count; index++)
        intact = span_is_intact(&hit->plan.span, index);
    return intact;
}

/* The reply comes last, because the node may be freed once the kernel has it. */
static void count_and_reply(const struct hit *hit)
{
    const struct read *read = &hit->read;

    count(node_counters(read->node), COUNT_SSD_READ_BYTES, hit->transfer.length);
    ssd_note_latency(read->node->core->cache, false,
                     ssd_begin(read->node->core->cache) ? hit->began : 0);
    count_read(read->node->core, &(struct request_note){.file = read->node->id,
                                                        .offset = read->offset,
                                                        .length = read->length,
                                                        .began = hit->began,
                                                        .partition = hit->partition});
    read->reply(read->argument, hit->plan.span.data + read->offset % SECTOR, read->length);
}

bool fast_reads_finish(struct fast_reads *reads)
{
    size_t spare_before = reads->spare_count;

    for (struct hit *hit; (hit = (struct hit *)queue_take_ended(reads->queue));) {
        if (is_intact(hit)) {
            count_and_reply(hit);
            reads->spare[reads->spare_count++] = hit;
        } else {
            hand_back(reads, hit);
        }
    }
    return reads->spare_count > spare_before;
}

unsigned fast_reads_under_way(const struct fast_reads *reads)
{
    return FAST_READS_AT_ONCE - reads->spare_count;
}

int fast_reads_descriptor(const struct fast_reads *reads)
{
    return queue_descriptor(reads->queue);
}
