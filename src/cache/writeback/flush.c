#include "cache/writeback/flush.h"

#include <errno.h>

#include "base/size.h"
#include "cache/backing/revalidate.h"
#include "cache/backing/stamp.h"
#include "cache/backing/write_access.h"
#include "cache/common/counters.h"
#include "cache/ledger/entry.h"
#include "cache/lines/dirty_lines.h"
#include "cache/lines/drop.h"
#include "cache/lines/lines.h"
#include "cache/lines/read_lines.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/writeback/early_ack.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/sync.h"

/* A flush starts small and doubles while that is quick, so that a slow link shows progress too. */
#define FIRST_BATCH_BYTES (4 * MIB)
#define BATCH_BYTES (64 * MIB)

/* A dirty line that was picked for a batch. */
struct picked {
    uint32_t line;
    uint16_t written; /* the sectors that reached the backing */
};

/* The lines that are written back under one hold of the backing lock, and share one sync. */
struct batch {
    struct node *node;
    struct backing_file *file;
    GArray *lines; /* of struct picked, ascending */
    uint64_t bytes;
    bool truncates, has_truncated, damaged;
    struct plan plan;
};

/* Picks the lowest dirty lines between sectors `first` and `end`, up to `quota` bytes. */
static GArray *pick_lines(struct node *node, uint64_t first, uint64_t end, uint64_t quota)
{
    uint32_t per_line = node->core->cache->line_sectors;
    size_t limit = MAX(MIN(quota, BATCH_BYTES) / SECTOR / per_line, 1);
    GArray *lines = g_array_new(FALSE, FALSE, sizeof(struct picked));
    struct dirty_search search = {
        .first = first / per_line * per_line,
        .end = round_up(MIN(end, last_cacheable_sector(node->core->cache)), per_line)};
    while (lines->len < limit && lines_find_dirty(node, &search))
        for (uint64_t found = search.lines; found && lines->len < limit; found &= found - 1)
            g_array_append_val(
                lines, ((struct picked){.line = search.first_line + __builtin_ctzll(found)}));
    return lines;
}

/* Looks up the dirty sectors of `count` consecutive lines, and flags the lines SLOT_CLEANING.
 * Returns the file's size at that moment. */
static uint64_t plan_chunk(struct batch *batch, const struct picked *lines, size_t count)
{
    struct node *node = batch->node;
    struct map *map = &node_meta(node)->map;
    struct span *span = &batch->plan.span;
    uint32_t per_line = node->core->cache->line_sectors;

    span->first = (uint64_t)lines[0].line * per_line;
    span->count = count * per_line;
    entry_lock(node);
    span->key = node_key(node);
    lines_look_up(node, &batch->plan, false);
    for (size_t index = 0; index < count; index++) {
        uint32_t slot = map_find(map, span->key, lines[index].line);
        if (slot != NO_SLOT)
            map->slots[slot].flags |= SLOT_CLEANING;
    }
    uint64_t size = contents_size(node);
    entry_unlock(node);

    for (size_t index = 0; index < span->count; index++)
        if (batch->plan.states[index] != SECTOR_DIRTY)
            span->where[index] = NO_SECTOR;
    return size;
}

static int resize_backing(struct batch *batch, uint64_t size)
{
    int error = backing_truncate(batch->file, size);

    node_lock(batch->node);
    if (!error)
        version_set_backing_size(batch->node, size);
    node_unlock(batch->node);
    return error;
}

/* Applies a pending truncation, once per batch. Callers delay this until the new data has been
 * read, so that an unreadable SSD does not cost the old version too. After a failed change
 * (EXPECT_ANYTHING), the backing's file may be longer than its stamp says. */
static int apply_truncation(struct batch *batch)
{
    struct node *node = batch->node;

    if (!batch->truncates || batch->has_truncated)
        return 0;
    node_lock(node);
    uint64_t size = writeback_truncated_to(node);
    bool needed = size < version_stamp(node)->size || version_expectation(node) == EXPECT_ANYTHING;
    node_unlock(node);
    batch->has_truncated = true;
    return needed ? resize_backing(batch, size) : 0;
}

static int write_run(struct batch *batch, size_t first, size_t end, uint64_t size)
{
    struct node *node = batch->node;
    const struct span *span = &batch->plan.span;
    uint64_t start = (span->first + first) * SECTOR;
    uint64_t stop = MIN((span->first + end) * SECTOR, size);

    int error = start < stop ? apply_truncation(batch) : 0;
    if (error)
        return error;
    for (uint64_t at = start; at < stop;) {
        ssize_t written =
            backing_write(batch->file, span->data + (at - span->first * SECTOR), stop - at, at);
        if (written < 0)
            return (int)written;
        at += written;
        count(node_counters(node), COUNT_BACKING_WRITE_BYTES, written);
        node_lock(node);
        version_grow_backing_size(node, at);
        node_unlock(node);
    }
    return 0;
}

/* Writes consecutive lines. */
static int write_chunk(struct batch *batch, struct picked *lines, size_t count)
{
    const struct plan *plan = &batch->plan;
    uint32_t per_line = batch->node->core->cache->line_sectors;
    uint64_t size;
    int error;

    do
        size = plan_chunk(batch, lines, count);
    while ((error = lines_read(batch->node, &batch->plan)) == START_AGAIN);
    batch->damaged |= error != 0;

    for (size_t first = 0, end; first < plan->span.count; first = end + 1) {
        for (end = first; end < plan->span.count && plan->states[end] == SECTOR_DIRTY; end++)
            lines[end / per_line].written |= 1U << end % per_line;
        if ((error = write_run(batch, first, end, size)))
            return error;
        batch->bytes += (end - first) * SECTOR;
    }
    return 0;
}

static int write_lines(struct batch *batch)
{
    struct picked *lines = (struct picked *)batch->lines->data;
    uint32_t per_line = batch->node->core->cache->line_sectors;
    size_t longest = MIN(MAX_REQUEST_SECTORS / per_line, batch->lines->len);
    int error = 0;

    batch->plan.span.data = g_aligned_alloc(longest * per_line, SECTOR, SECTOR);
    for (size_t first = 0, run; !error && first < batch->lines->len; first += run) {
        for (run = 1; run < longest && first + run < batch->lines->len &&
                      lines[first + run].line == lines[first].line + run;)
            run++;
        error = write_chunk(batch, lines + first, run);
    }
    g_aligned_free(batch->plan.span.data);
    return error;
}

/* Extends the backing's file if a truncation has made ours end in a hole, which no write covers. */
static int add_final_hole(struct batch *batch)
{
    struct node *node = batch->node;

    node_lock(node);
    uint64_t size = contents_size(node);
    bool falls_short = version_stamp(node)->size < size;
    node_unlock(node);
    bool needed = falls_short && !lines_are_dirty(node, (size - 1) / SECTOR, UINT64_MAX);
    return needed ? resize_backing(batch, size) : 0;
}

static int write_changes(struct batch *batch)
{
    int error = write_lines(batch);

    if (error || !batch->truncates || (batch->damaged && !batch->bytes))
        return error;
    return apply_truncation(batch) ?: add_final_hole(batch);
}

/* Gives the backing's file the times that programs have seen here. Errors are ignored: the data
 * counts as cleaned even where we may not set times. */
static void restore_times(struct batch *batch)
{
    struct node *node = batch->node;
    struct instant times[2] = {{.nanoseconds = UTIME_OMIT}};

    node_lock(node);
    if (entry_flags(node) & ENTRY_ATIME)
        times[0] = writeback_atime(node);
    times[1] = version_row(node)->mtime;
    node_unlock(node);
    backing_set_times(node->core->backing, (struct place){.file = batch->file}, times);
}

/* Marks the written sectors clean. A line that was written to meanwhile has lost SLOT_CLEANING, and
 * stays dirty. */
static void mark_clean(struct batch *batch)
{
    struct node *node = batch->node;
    const struct map *map = &node_meta(node)->map;

    entry_lock(node);
    for (guint index = 0; index < batch->lines->len; index++) {
        const struct picked *picked = &g_array_index(batch->lines, struct picked, index);
        uint32_t slot = map_find(map, node_key(node), picked->line);
        if (slot != NO_SLOT && map->slots[slot].flags & SLOT_CLEANING)
            lines_set_bits(node->core->cache, node, slot, map->slots[slot].valid,
                           map->slots[slot].dirty & ~picked->written);
    }
    if (batch->has_truncated)
        writeback_set_truncation(node, NOT_TRUNCATED);
    /* The intent stays open while a range has a writer: a write-through write may have changed the
     * backing, and not yet its cached lines. */
    writeback_clear_debts(node, OWES_SYNC | OWES_MTIME);
    version_change_flags(node, 0, NODE_TIMES_UNSYNCED);
    entry_update(node, 0, ranges_have_writer(node) ? 0 : ENTRY_INTENT);
    entry_unlock(node);
    node_save(node);
    count(node_counters(node), COUNT_CLEANED_BYTES, batch->bytes);
    ticker_due_in(node->core->cleaner, INTENT_CLOSE_DELAY);
}

/* Opens the file for writing, and opens an intent. A descriptor that we already hold may lead to a
 * file that has since lost its name, so the path is checked first. */
static int open_for_cleaning(struct node *node, struct backing_file **file)
{
    node_lock(node);
    bool deleted = naming_is_deleted(node), was_open = descriptors_have(node, WRITER);
    node_unlock(node);

    int error = was_open && !deleted ? node_revalidate(node) : 0;
    error = error ?: open_for_writing(node, file);
    return error ?: intent_open(node, TO_CLEAN);
}

static int clean_batch(struct batch *batch)
{
    struct node *node = batch->node;
    AUTO_FILE file = NULL;

    int error = open_for_cleaning(node, &file);
    if (error)
        return error;
    batch->file = file;
    own_change_begin(node);
    error = write_changes(batch);
    /* Leave the times alone if nothing was written. A failed SSD records no intent, so a needless
     * change of the ctime would look like a conflict later. */
    if (error || batch->bytes || batch->has_truncated)
        restore_times(batch);
    error = error ?: backing_sync(file);
    own_change_end(node, error ? EXPECT_ANYTHING : EXPECT_TIMES);

    int stat_error = node_revalidate_open(node, file);
    if (error || stat_error) {
        count(node_counters(node), COUNT_BACKING_ERRORS, 1);
        return error ?: stat_error;
    }
    backing_drop_pages(file, 0, INT64_MAX);
    mark_clean(batch);
    return 0;
}

/* One sweep over a range of the file, batch by batch. */
struct pass {
    uint64_t next, end; /* sectors; `next` reaches `end` when no dirty line is left there */
    uint64_t quota, bytes;
    bool damaged;
};

static bool is_truncated(struct node *node)
{
    node_lock(node);
    bool truncated = writeback_is_truncated(node);
    node_unlock(node);
    return truncated;
}

static int clean_next(struct node *node, struct pass *pass)
{
    node_lock_backing(node);
    g_autoptr(GArray) lines = pick_lines(node, pass->next, pass->end, pass->quota);
    struct batch batch = {.node = node, .lines = lines, .truncates = is_truncated(node)};
    bool only_truncates = batch.truncates && !lines_are_dirty(node, WHOLE_FILE);
    int error = lines->len || only_truncates ? clean_batch(&batch) : 0;
    node_unlock_backing(node);

    uint64_t per_line = node->core->cache->line_sectors;
    pass->next = lines->len
                     ? (g_array_index(lines, struct picked, lines->len - 1).line + 1) * per_line
                     : pass->end;
    pass->bytes = batch.bytes;
    pass->damaged |= batch.damaged;
    return error;
}

/* Records how the pass ended, and returns the caller's error. A file that is no longer dirty, as
 * when it turns out to have been lost in a crash, has not failed. */
static int record_outcome(struct node *node, const struct pass *pass, int error)
{
    if (!node_is_dirty(node))
        error = 0;
    else if (!error && pass->damaged)
        error = -EBADMSG;
    if (error != -ECANCELED)
        entry_note_outcome(node, error);
    return error == -EBADMSG ? -EIO : error;
}

/* Damaged sectors are an error here only if they keep the truncation from being applied. */
int file_flush_truncation(struct node *node)
{
    struct pass pass = {.end = UINT64_MAX, .quota = FIRST_BATCH_BYTES};
    int error = 0;

    if (!is_truncated(node))
        return 0;
    while (!error && pass.next < pass.end && is_truncated(node))
        error = clean_next(node, &pass);
    pass.damaged &= is_truncated(node);
    return record_outcome(node, &pass, error);
}

int file_flush(struct node *node, uint64_t first, uint64_t end,
               const struct flush_progress *progress)
{
    /* Only a flush of the whole file waits: a write that flushes its own range may be the acked
     * one. */
    if (end == UINT64_MAX)
        early_ack_await(node);
    node_lock(node);
    /* A writer that keeps appending must not keep a flush from ending. */
    struct pass pass = {first, MIN(end, contents_size(node) / SECTOR + 1), FIRST_BATCH_BYTES, 0,
                        false};
    node_unlock(node);

    int error = file_flush_truncation(node);
    if (error || !lines_are_dirty(node, first, end))
        return error;
    while (!error && pass.next < pass.end) {
        int64_t began = clock_now();
        error = clean_next(node, &pass);
        if (clock_now() - began < NS_PER_S)
            pass.quota = MIN(2 * pass.quota, BATCH_BYTES);
        if (!error && progress && !progress->advance(progress->argument, pass.bytes))
            error = -ECANCELED;
    }
    return record_outcome(node, &pass, error);
}

int file_clean(struct node *node, uint64_t quota)
{
    node_lock(node);
    struct pass pass = {writeback_cursor(node), UINT64_MAX, quota, 0, false};
    node_unlock(node);

    if (!lines_are_dirty(node, pass.next, pass.end))
        pass.next = 0;
    int error = clean_next(node, &pass);
    bool reached_end = !lines_are_dirty(node, pass.next, pass.end);

    entry_lock(node);
    writeback_set_cursor(node, reached_end ? 0 : pass.next);
    /* What is dirty after a whole pass was written during it. */
    if (reached_end && !error)
        writeback_restart_age(node);
    entry_unlock(node);
    return record_outcome(node, &pass, error);
}

bool write_replaces_damage(struct node *node, uint64_t offset, uint64_t end)
{
    node_lock(node);
    bool damaged = writeback_attempts(node)->error == -EBADMSG && !writeback_is_truncated(node);
    bool keeps_tail = end % SECTOR && end < contents_size(node);
    node_unlock(node);

    return damaged &&
           !(offset % SECTOR && lines_are_dirty(node, offset / SECTOR, offset / SECTOR + 1)) &&
           !(keeps_tail && lines_are_dirty(node, end / SECTOR, end / SECTOR + 1));
}

int drop_replaced_damage(struct node *node, uint64_t offset, uint64_t end)
{
    int error = sync_backing_file(node);
    if (error)
        return error;
    entry_lock(node);
    lines_drop(node->core->cache, node, node_key(node), offset / SECTOR,
               round_up(end, SECTOR) / SECTOR, DROP_ALL);
    entry_update(node, 0, 0);
    entry_unlock(node);
    entry_note_outcome(node, 0);
    return entry_commit_before_change(node);
}

void file_clean_soon(struct node *node)
{
    entry_lock(node);
    bool is_awaited = writeback_set_awaited(node);
    entry_unlock(node);
    if (is_awaited)
        ticker_due_in(node->core->cleaner, 0);
}
