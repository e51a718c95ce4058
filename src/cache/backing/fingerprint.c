#include "cache/backing/fingerprint.h"

#include <fcntl.h>

#include "base/size.h"
#include "cache/common/counters.h"
#include "cache/lines/read_lines.h"
#include "cache/node/node.h"

/* Larger files get no fingerprint: a comparison reads the whole file, while someone waits. */
#define LARGEST_FILE (32 * MIB)

static uint64_t sum_of(const struct span *span)
{
    uint64_t sum = 0;

    for (size_t index = 0; index < span->count; index++)
        sum += span->sums[index];
    return sum;
}

/* Never 0, which means that there is no fingerprint. */
static uint32_t fingerprint_of(uint64_t sum)
{
    return (uint32_t)(sum ^ sum >> 32) ?: 1;
}

/* Aims the span at the next stretch of a file of `size` bytes. Returns false past its end. */
static bool next_stretch(struct span *span, uint64_t size)
{
    uint64_t sectors = round_up(size, SECTOR) / SECTOR;

    span->first += span->count;
    span->count = MIN(sectors - span->first, MAX_REQUEST_SECTORS);
    return span->count > 0;
}

static bool read_sums(struct slab *slab, struct span *span)
{
    bool ok = slab_enter(slab);

    if (!ok)
        return false;
    for (size_t index = 0, run = 0; ok && index < span->count; index += run) {
        run = span_run(span, index);
        ok = run && slab_read_sums(slab, span->where[index], span->sums + index, run) == 0;
    }
    slab_leave(slab);
    return ok;
}

/* Reads the span's checksums; false if a sector is not cached. The second lookup proves that no
 * slot was given to another line meanwhile. */
static bool find_sums(struct node *node, struct plan *plan)
{
    struct span *span = &plan->span;
    uint64_t where[MAX_SPAN];

    lines_look_up(node, plan, false);
    memcpy(where, span->where, span->count * sizeof *where);
    if (!read_sums(&node_meta(node)->slab, span))
        return false;
    lines_look_up(node, plan, false);
    return memcmp(where, span->where, span->count * sizeof *where) == 0;
}

/* Under the node's lock: whether the cached sectors are those of the stamp's version. */
static bool lines_match_stamp(const struct node *node)
{
    return !writeback_is_dirty(node) && !(entry_flags(node) & ENTRY_INTENT);
}

void fingerprint_take(struct node *node)
{
    struct plan plan;
    uint64_t sum = 0;

    node_lock(node);
    uint64_t size = contents_size(node), changes = version_changes(node);
    bool wanted =
        lines_match_stamp(node) && !version_fingerprint(node) && size && size <= LARGEST_FILE;
    plan.span.key = node_key(node);
    node_unlock(node);
    if (!wanted)
        return;

    for (plan.span.first = plan.span.count = 0; next_stretch(&plan.span, size);
         sum += sum_of(&plan.span))
        if (!find_sums(node, &plan))
            return;
    entry_lock(node);
    if (lines_match_stamp(node) && version_changes(node) == changes &&
        node_key(node) == plan.span.key)
        version_set_fingerprint(node, fingerprint_of(sum));
    entry_unlock(node);
}

static bool sum_backing_file(struct backing_file *file, struct span *span, uint64_t size,
                             uint64_t *sum)
{
    for (span->first = span->count = 0; next_stretch(span, size); *sum += sum_of(span)) {
        uint64_t offset = span->first * SECTOR;
        size_t room = span->count * SECTOR, length = MIN(room, size - offset);
        if (backing_read(file, span->data, length, offset) != (ssize_t)length)
            return false;
        memset(span->data + length, 0, room - length);
        span_compute_sums(span);
    }
    return true;
}

enum comparison fingerprint_compare(struct node *node, const char *path, const struct attr *seen)
{
    struct backing *backing = node->core->backing;
    AUTO_FILE file = NULL;
    struct span span = {0}; /* no sector is left out */
    struct attr after;
    uint64_t sum = 0;

    node_lock(node);
    uint32_t fingerprint = version_fingerprint(node);
    span.key = node_key(node);
    node_unlock(node);
    if (!fingerprint || seen->size > LARGEST_FILE ||
        backing_open(backing, path, O_RDONLY, 0, &file))
        return CONTENTS_UNKNOWN;

    span.data = g_aligned_alloc(MAX_REQUEST_SECTORS, SECTOR, SECTOR);
    bool read_whole = sum_backing_file(file, &span, seen->size, &sum);
    g_aligned_free(span.data);
    if (read_whole)
        count(node_counters(node), COUNT_BACKING_READ_BYTES, seen->size);
    if (!read_whole || backing_stat(backing, (struct place){.file = file}, &after))
        return CONTENTS_UNKNOWN;
    return after.size == seen->size && fingerprint_of(sum) == fingerprint ? CONTENTS_SAME
                                                                          : CONTENTS_CHANGED;
}
