/*
 * The kernel sends readahead as several requests at once, and they arrive in any order. So a stream
 * may jump ahead, but remembers the holes that it leaves, and counts only what has no hole in it.
 * Random requests never fill their holes, and so never add up to a stream.
 */
#include "policy/streams.h"

#include <glib.h>
#include <pthread.h>
#include <string.h>

#include "base/checksum.h"
#include "base/clock.h"
#include "base/size.h"

enum {
    SHARD_COUNT = 32,
    SHARD_STREAMS = 160, /* all streams of one file share a shard */
    SHARD_PROCESSES = 16,
    HOLE_LIMIT = 16,
    REACH_IN_REQUESTS = 32,
    AVERAGE_WEIGHT = 8,
    DENSITY = 4, /* a stream outlives a lasting hole if it is this many times as long */
};

#define REACH_LIMIT (8 * MIB)
#define IDLE_TIME (STREAM_IDLE_SECONDS * NS_PER_S)
#define PROVEN_GRACE NS_PER_S /* extra life of a proven stream, when one must be dropped */
#define UNRELATED UINT64_MAX

struct span {
    uint64_t start, end;
};

/* The fields of a stream that every search reads. The rest are in struct body, to keep searches
 * compact. */
struct head {
    uint64_t key;
    uint64_t settled, end; /* any holes lie between these */
    int64_t last_seen;
    bool proven;
};

struct body {
    uint64_t start;
    unsigned hole_count;
    struct span holes[HOLE_LIMIT + 1]; /* ascending */
};

struct process {
    uint64_t key; /* 0: unused */
    uint64_t current, average;
    int64_t last_seen;
};

struct shard {
    pthread_mutex_t lock;
    unsigned count;
    struct process processes[SHARD_PROCESSES];
    struct head heads[SHARD_STREAMS];
    struct body bodies[SHARD_STREAMS];
};

struct streams {
    struct shard shards[SHARD_COUNT];
};

struct streams *streams_new(void)
{
    struct streams *streams = g_new0(struct streams, 1);
    for (int index = 0; index < SHARD_COUNT; index++)
        pthread_mutex_init(&streams->shards[index].lock, NULL);
    return streams;
}

void streams_free(struct streams *streams)
{
    if (!streams)
        return;
    for (int index = 0; index < SHARD_COUNT; index++)
        pthread_mutex_destroy(&streams->shards[index].lock);
    g_free(streams);
}

/* How far ahead of its stream a request can be. Small ones are not readahead. */
static uint64_t reach(struct span span)
{
    return MIN((span.end - span.start) * REACH_IN_REQUESTS, REACH_LIMIT);
}

static int hole_around(const struct body *body, struct span span)
{
    for (unsigned index = 0; index < body->hole_count; index++)
        if (span.start >= body->holes[index].start && span.end <= body->holes[index].end)
            return (int)index;
    return -1;
}

/* How badly a request fits a stream: 0 if it follows on. */
static uint64_t misfit(const struct head *head, const struct body *body, struct span span)
{
    if (span.start > head->end)
        return span.start - head->end <= reach(span) ? span.start - head->end : UNRELATED;
    if (span.end > head->end)
        return head->end - span.start;
    return span.start >= head->settled && hole_around(body, span) >= 0 ? 1 : UNRELATED;
}

/* Rules out most streams with a single comparison, whose branch predicts well. */
static bool is_near(const struct head *head, struct span span)
{
    return span.end - head->settled <=
           head->end - head->settled + reach(span) + (span.end - span.start);
}

static int find_stream(const struct shard *shard, uint64_t key, struct span span)
{
    uint64_t least = UNRELATED;
    int best = -1;
    for (unsigned index = 0; index < shard->count; index++) {
        const struct head *head = &shard->heads[index];
        if (!is_near(head, span) || head->key != key)
            continue;
        uint64_t distance = misfit(head, &shard->bodies[index], span);
        if (distance < least ||
            (distance == least && best >= 0 && head->last_seen > shard->heads[best].last_seen)) {
            least = distance;
            best = (int)index;
        }
    }
    return best;
}

static int spare_stream(struct shard *shard)
{
    if (shard->count < SHARD_STREAMS)
        return (int)shard->count++;
    int64_t least = NEVER;
    int spare = 0;
    for (int index = 0; index < SHARD_STREAMS; index++) {
        int64_t worth = shard->heads[index].last_seen + shard->heads[index].proven * PROVEN_GRACE;
        if (worth < least) {
            least = worth;
            spare = index;
        }
    }
    return spare;
}

static int begin_stream(struct shard *shard, uint64_t key, struct span span)
{
    int index = spare_stream(shard);
    /* Near the top of a file, the first request may have been overtaken. */
    uint64_t start = span.start <= reach(span) ? 0 : span.start;
    shard->heads[index] = (struct head){.key = key, .settled = start, .end = start};
    shard->bodies[index].start = start;
    shard->bodies[index].hole_count = 0;
    return index;
}

/* Puts `count` holes in the place of the one at `index`. */
static void replace_hole(struct body *body, unsigned index, const struct span *holes,
                         unsigned count)
{
    struct span *hole = &body->holes[index];
    memmove(hole + count, hole + 1, (body->hole_count - index - 1) * sizeof *hole);
    for (unsigned place = 0; place < count; place++)
        hole[place] = holes[place];
    body->hole_count += count - 1;
}

static void fill_hole(struct body *body, struct span span)
{
    int index = hole_around(body, span);
    struct span hole = body->holes[index], left[2];
    unsigned count = 0;
    if (hole.start < span.start)
        left[count++] = (struct span){hole.start, span.start};
    if (span.end < hole.end)
        left[count++] = (struct span){span.end, hole.end};
    replace_hole(body, index, left, count);
}

/*
 * Drops the oldest holes if they are too many or too far behind. A hole that is never filled is
 * either data that the kernel had cached, or a sign that this is no stream; a large one restarts
 * the stream.
 */
static void give_up_holes(const struct head *head, struct body *body)
{
    while (body->hole_count > HOLE_LIMIT ||
           (body->hole_count > 0 && head->end - body->holes[0].end > REACH_LIMIT)) {
        struct span hole = body->holes[0];
        uint64_t next = body->hole_count > 1 ? body->holes[1].start : head->end;
        if ((hole.end - hole.start) * DENSITY > next - hole.end)
            body->start = hole.end;
        replace_hole(body, 0, NULL, 0);
    }
}

/* Returns the stream's length. */
static uint64_t extend(struct head *head, struct body *body, struct span span)
{
    if (span.end <= head->end)
        fill_hole(body, span);
    else if (span.start > head->end)
        body->holes[body->hole_count++] = (struct span){head->end, span.start};
    head->end = MAX(head->end, span.end);
    give_up_holes(head, body);

    bool whole = body->hole_count == 0;
    head->settled = whole ? head->end : body->holes[0].start;
    uint64_t tail = whole ? 0 : head->end - body->holes[body->hole_count - 1].end;
    uint64_t bytes = MAX(head->settled - body->start, tail);
    head->proven |= bytes > 2 * (span.end - span.start);
    return MAX(bytes, span.end - span.start);
}

static struct process *find_process(struct shard *shard, uint64_t key)
{
    struct process *oldest = shard->processes;
    for (int index = 0; index < SHARD_PROCESSES; index++) {
        struct process *process = &shard->processes[index];
        if (process->key == key)
            return process;
        if (process->last_seen < oldest->last_seen)
            oldest = process;
    }
    *oldest = (struct process){.key = key};
    return oldest;
}

/* Returns the process's average stream length, which takes in its previous stream whenever a new
 * one `begins`. */
static uint64_t note_process(struct streams *streams, const struct stream_request *request,
                             uint64_t bytes, bool begins)
{
    uint64_t key = (uint64_t)request->pid << 1 | request->write;
    struct shard *shard = &streams->shards[scramble(key) % SHARD_COUNT];
    pthread_mutex_lock(&shard->lock);
    struct process *process = find_process(shard, key);
    if (begins)
        process->average += process->current / AVERAGE_WEIGHT - process->average / AVERAGE_WEIGHT;
    process->current = bytes;
    process->last_seen = request->now;
    uint64_t average = process->average;
    pthread_mutex_unlock(&shard->lock);
    return average;
}

struct stream_run streams_note(struct streams *streams, const struct stream_request *request)
{
    struct stream_run run = {0};
    if (request->length == 0)
        return run;
    struct span span = {request->offset, request->offset + request->length};
    uint64_t key = scramble(request->file) + request->write;
    struct shard *shard = &streams->shards[key % SHARD_COUNT];

    pthread_mutex_lock(&shard->lock);
    int index = find_stream(shard, key, span);
    bool begins = index < 0;
    if (begins)
        index = begin_stream(shard, key, span);
    shard->heads[index].last_seen = request->now;
    run.bytes = extend(&shard->heads[index], &shard->bodies[index], span);
    pthread_mutex_unlock(&shard->lock);

    if (request->pid)
        run.process_average = note_process(streams, request, run.bytes, begins);
    return run;
}

/* Returns whether anything is left. */
static bool age_shard(struct shard *shard, int64_t horizon)
{
    for (unsigned index = shard->count; index-- > 0;) {
        if (shard->heads[index].last_seen <= horizon) {
            shard->count--;
            shard->heads[index] = shard->heads[shard->count];
            shard->bodies[index] = shard->bodies[shard->count];
        }
    }
    bool busy = shard->count > 0;
    for (int index = 0; index < SHARD_PROCESSES; index++) {
        if (shard->processes[index].last_seen <= horizon)
            shard->processes[index] = (struct process){0};
        busy |= shard->processes[index].key != 0;
    }
    return busy;
}

int64_t streams_age(struct streams *streams, int64_t now)
{
    bool busy = false;
    for (int index = 0; index < SHARD_COUNT; index++) {
        struct shard *shard = &streams->shards[index];
        pthread_mutex_lock(&shard->lock);
        busy |= age_shard(shard, now - IDLE_TIME);
        pthread_mutex_unlock(&shard->lock);
    }
    return busy ? now + IDLE_TIME / 2 : NEVER;
}
