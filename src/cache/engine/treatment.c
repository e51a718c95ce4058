#include "cache/engine/treatment.h"

#include "cache/class/classify.h"
#include "cache/common/counters.h"
#include "cache/engine/request.h"
#include "cache/lines/dirty_lines.h"
#include "cache/lines/lines.h"
#include "cache/node/node.h"

static struct treatment treatment_in(const struct node *node, const struct membership *class)
{
    struct treatment treatment = {.mode = class->mode == AS_MOUNTED ? node->core->settings.mode
                                                                    : class->mode,
                                  .partition = class->partition,
                                  .bypass = COUNT_BYPASS_MODE_BYTES,
                                  .pinned = class->pinned};

    if (node->core->cache->detached) {
        treatment.mode = MODE_PT;
        treatment.avoids_ssd = true;
    }
    return treatment;
}

struct treatment treatment_of_file(struct node *node)
{
    struct membership class = class_of(node, node_size(node));
    return treatment_in(node, &class);
}

static bool caching_would_evict(struct cache *cache, uint8_t partition, uint64_t bytes)
{
    const struct space *space = &cache->meta->space;
    uint32_t lines = bytes / SECTOR / cache->line_sectors + 1;

    meta_lock(cache->meta);
    bool would = space->free + space->freed.count + space->committing.count < lines ||
                 evictor_excess(cache->evictor, partition, lines);
    meta_unlock(cache->meta);
    return would;
}

static struct stream_run note_stream(struct node *node, const struct class_request *request)
{
    struct stream_request noted = {node->id,     request->offset, request->length,
                                   request->pid, request->write,  clock_now()};
    struct stream_run run = streams_note(node->core->streams, &noted);

    ticker_due_in(node->core->cutoff, STREAM_IDLE_SECONDS * NS_PER_S);
    return run;
}

/* Applies the sequential cutoff. Returns whether the request is to bypass the cache. */
static bool apply_cutoff(struct node *node, const struct class_request *request,
                         const struct membership *class, struct treatment *treatment)
{
    struct core *core = node->core;
    struct stream_run run = note_stream(node, request);
    enum cutoff cutoff =
        class->seq_cutoff == AS_MOUNTED ? core->settings.seq_cutoff : class->seq_cutoff;

    treatment->stream_bytes = run.bytes;
    treatment->free_slots_only =
        !class->pinned && stream_bypasses(run, cutoff, core->settings.seq_threshold, true);
    return treatment->free_slots_only &&
           (cutoff == CUTOFF_ALWAYS ||
            caching_would_evict(core->cache, class->partition, request->length));
}

static bool is_congested(struct core *core, bool write)
{
    struct cache *cache = core->cache;
    return (write ? cache->settings.congested_write : cache->settings.congested_read) &&
           congestion_bypasses(&cache->congestion, &cache->settings, write, clock_now());
}

/* Whether the request can bypass the cache. It cannot while the backing is unreachable, and a write
 * over dirty data would have to clean that data first. */
static bool can_go_around(struct node *node, const struct class_request *request)
{
    uint64_t end = round_up(request->offset + request->length, SECTOR) / SECTOR;
    return backing_reachable(node->core->backing) &&
           (!request->write || !lines_are_dirty(node, request->offset / SECTOR, end));
}

/* Turns write-back off if the drive lacks room for the metadata of more dirty data. Not while the
 * backing is unreachable: then the SSD is the only place for a write, and no cleaning is under way
 * that a failed checkpoint could catch midway. */
static void write_through_if_no_room(struct core *core, struct treatment *treatment)
{
    if (mode_writes_back(treatment->mode) && backing_reachable(core->backing) &&
        !meta_secure_room(core->cache->meta, ROOM_FOR_DIRTY_DATA))
        treatment->mode = treatment->mode == MODE_WB ? MODE_WT : MODE_WA;
}

struct treatment treatment_of(struct node *node, struct class_request request)
{
    request.file_size = MAX(node_size(node), request.write ? request.offset + request.length : 0);
    struct membership class = class_of(node, request.file_size);
    if (class.verdict.per_request)
        class_of_request(node, &request, &class);

    struct treatment treatment = treatment_in(node, &class);
    bool sequential = apply_cutoff(node, &request, &class, &treatment);
    bool slow_reads = !request.write && is_congested(node->core, false);
    if (treatment.mode != MODE_PT && (sequential || slow_reads || is_congested(node->core, true)) &&
        can_go_around(node, &request)) {
        treatment.mode = MODE_PT;
        treatment.bypass =
            sequential ? COUNT_BYPASS_SEQUENTIAL_BYTES : COUNT_BYPASS_CONGESTED_BYTES;
        treatment.avoids_ssd = slow_reads;
    }
    if (request.write)
        write_through_if_no_room(node->core, &treatment);
    return treatment;
}

bool promotion_admits(struct node *node, uint64_t key, uint64_t first, uint64_t end)
{
    struct cache *cache = node->core->cache;
    bool admitted = false;

    if (cache->settings.promotion == PROMOTION_ALWAYS)
        return true;
    for (uint64_t line = first / cache->line_sectors; line * cache->line_sectors < end; line++)
        admitted |= promoter_admit(cache->promoter, &cache->settings, line_hash(key, line));
    return admitted;
}

struct treatment treatment_of_read(const struct read *read)
{
    return treatment_of(read->node, (struct class_request){.offset = read->offset,
                                                           .length = read->length,
                                                           .direct = read->direct,
                                                           .pid = read->pid});
}

bool mode_writes_back(enum mode mode)
{
    return mode == MODE_WB || mode == MODE_WO;
}

bool file_writes_back(struct node *node)
{
    return mode_writes_back(treatment_of_file(node).mode);
}

bool file_may_be_fetched_ahead(struct node *node)
{
    struct treatment treatment = treatment_of_file(node);
    bool caches_reads = treatment.mode != MODE_WO && treatment.mode != MODE_PT;
    return caches_reads &&
           (treatment.pinned || node->core->cache->settings.promotion == PROMOTION_ALWAYS);
}
