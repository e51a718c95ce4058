/* Picks the engine for a request. */
#include "cache/engine.h"

#include <errno.h>

#include "cache/handle.h"
#include "cache/intent.h"
#include "cache/stamp.h"

static const struct {
    read_engine *read;
    write_engine *write;
} ENGINES[MODE_COUNT] = {
    [MODE_WT] = {read_generic, write_through},    [MODE_WB] = {read_generic, write_back},
    [MODE_WA] = {read_generic, write_around},     [MODE_WO] = {read_pass_through, write_back},
    [MODE_WI] = {read_generic, write_invalidate}, [MODE_PT] = {read_pass_through, write_invalidate},
};

static struct treatment treatment_of(struct node *node)
{
    return (struct treatment){node->core->settings.mode, PARTITION_DEFAULT,
                              COUNT_BYPASS_MODE_BYTES};
}

bool file_writes_back(struct node *node)
{
    return ENGINES[treatment_of(node).mode].write == write_back;
}

bool file_may_be_fetched_ahead(struct node *node)
{
    return ENGINES[treatment_of(node).mode].read == read_generic;
}

int file_read(const struct read *read)
{
    struct treatment treatment = treatment_of(read->node);

    if (read->length > MAX_REQUEST)
        return -EINVAL;
    return ENGINES[treatment.mode].read(read, &treatment);
}

/* Someone else may have appended too. A write-back write does not ask. */
static int find_end(struct write *write, write_engine *engine)
{
    struct node *node = write->node;
    AUTO_FILE file = engine == write_back ? NULL : handle_any(node);
    int error = file ? stamp_watch(node, file) : 0;

    node_lock(node);
    write->offset = node->size;
    node_unlock(node);
    return error;
}

ssize_t file_write(struct write *write)
{
    struct node *node = write->node;
    struct treatment treatment = treatment_of(node);
    write_engine *engine = ENGINES[treatment.mode].write;
    struct range range;

    if (write->length == 0 || write->length > MAX_REQUEST)
        return write->length ? -EINVAL : 0;
    int error = write->append ? find_end(write, engine) : 0;
    if (error)
        return error;
    entries_make_room(node);

    range_lock(node, &range, write->offset, write->length);
    ssize_t written = engine(write, &treatment, &range);
    range_unlock(node, &range);

    if (written > 0) {
        count(node_counters(node), COUNT_WRITES, 1);
        count(node_counters(node), COUNT_WRITE_BYTES, written);
    }
    return written;
}
