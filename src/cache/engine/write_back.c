#include "cache/engine/write_back.h"

#include <errno.h>

#include "base/size.h"
#include "cache/backing/fingerprint.h"
#include "cache/engine/partial_sectors.h"
#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/engine/write_through.h"
#include "cache/ledger/entry.h"
#include "cache/lines/store.h"
#include "cache/node/node.h"
#include "cache/writeback/early_ack.h"

/* A write that grows a file past this goes through: only the backing knows its size limit. */
#define SURE_FILE_SIZE (1024 * GIB)
/* Below this, an early ack costs more in waking threads than it saves. */
#define LARGE_WRITE (128 * KIB)
enum { ATTEMPTS = 3, ROOM_SHARE = 4 };

/* Under the node's lock. Whether the file has hard links on a backing without inode numbers. Its
 * other names could not be traced to its dirty data: never if they were made elsewhere, and
 * otherwise not after a remount. */
static bool has_untraceable_names(const struct node *node)
{
    return (version_has(node, NODE_ALIASED) || version_stamp(node)->nlink > 1) &&
           !core_traits(node->core).inode_numbers;
}

/* Set-id files are written through, because only the backing knows when a write clears the bits. */
int write_back_refusal(struct node *node, uint64_t end_offset)
{
    uint64_t sure_size = core_traits(node->core).small_files ? UINT32_MAX : SURE_FILE_SIZE;

    entry_lock(node);
    bool too_many = !writeback_is_dirty(node) && node->core->cache->dirty_files >= DIRTY_FILE_LIMIT;
    bool special = contents_are_restricted(node) || has_untraceable_names(node) ||
                   version_stamp(node)->mode & (S_ISUID | S_ISGID) ||
                   end_offset > MAX(contents_size(node), sure_size);
    entry_unlock(node);
    return special || node->core->cache->drains_under_way ? WRITE_THROUGH : too_many ? -ENOSPC : 0;
}

static void ack_early(void *argument)
{
    struct write *write = argument;

    if (early_ack_begin(write->node)) {
        write->answered = true;
        write->answer(write->argument, write->length);
    }
}

static int store_dirty(struct write *write, uint8_t partition, const struct range *range)
{
    struct node *node = write->node;
    struct store store = {.kind = STORE_DIRTY, .partition = partition, .range = range};
    const struct meanwhile acking = {ack_early, write};
    struct payload payload = {.write = write, .may_fetch = true};

    if (write->answer && !write->answered && write->length >= LARGE_WRITE)
        store.meanwhile = &acking;
    entry_open(node);
    node_lock(node);
    store.key = node_key(node);
    payload.old_size = contents_size(node);
    bool takes_it = entry_takes_dirty_data(node);
    node_unlock(node);
    return takes_it ? store_with_edges(&payload, &store) : WRITE_THROUGH;
}

/* Has the cleaner write back 1/ROOM_SHARE of the core's dirty data now. */
static void ask_for_room(struct core *core)
{
    meta_lock(core->cache->meta);
    core->needed_bytes = core->dirty_sectors * SECTOR / ROOM_SHARE + 1;
    meta_unlock(core->cache->meta);
    ticker_due_in(core->cleaner, 0);
}

int write_to_ssd(struct write *write, uint8_t partition, const struct range *range)
{
    int error = START_AGAIN;

    fingerprint_take(write->node);
    for (int attempt = 0; error == START_AGAIN && attempt < ATTEMPTS; attempt++)
        error = store_dirty(write, partition, range);
    return error;
}

ssize_t write_back(struct write *write, const struct treatment *treatment,
                   const struct range *range)
{
    int error = write_back_refusal(write->node, write->offset + write->length)
                    ?: write_to_ssd(write, treatment->partition, range);

    if (!error)
        return (ssize_t)write->length;
    if (error == -ENOSPC)
        ask_for_room(write->node->core);
    return write_through(write, treatment, range);
}
