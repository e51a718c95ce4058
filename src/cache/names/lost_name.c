#include "cache/names/lost_name.h"

#include <errno.h>
#include <fcntl.h>

#include "base/size.h"
#include "cache/backing/open.h"
#include "cache/backing/orphan.h"
#include "cache/backing/revalidate.h"
#include "cache/engine/engine.h"
#include "cache/engine/request.h"
#include "cache/names/change.h"
#include "cache/names/lookup.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "cache/writeback/sync.h"

/* The kernel tells us of a close after the program has gone on. */
enum { CLOSE_PATIENCE_MS = 20 };
#define LONGEST_FETCH (64 * MIB)
#define SLOW_TO_FREE (16 * MIB)

static bool may_have_other_names(struct node *node)
{
    node_lock(node);
    bool has = version_may_have_other_names(node);
    node_unlock(node);
    return has;
}

int lost_name_check(const struct side *side)
{
    AUTO_NODE found = NULL;

    if (!side_is_file(side) || core_is_exclusive(side->node->core))
        return 0;
    node_lock(side->node);
    bool at_stake = writeback_is_dirty(side->node) || descriptors_writers(side->node);
    bool is_shared = version_stamp(side->node)->nlink > 1;
    node_unlock(side->node);
    if (!at_stake && is_shared)
        check_before_ctime_moves(side->node);
    int error = at_stake ? name_ask_locked(side->name.directory, side->name.text, &found) : 0;
    return error_means_gone(error) ? 0 : error;
}

/* Syncs our changes to the backing's file. The file may be found again under a new node, which
 * would not know that a sync is owed. */
static void sync_what_is_owed(struct node *node)
{
    node_lock_backing(node);
    node_lock(node);
    bool owed = writeback_base_is_unsynced(node);
    node_unlock(node);
    int error = owed ? sync_backing_file(node) : 0;
    node_lock(node);
    if (error && error != -EHOSTDOWN)
        writeback_set_late_error(node, error);
    node_unlock(node);
    node_unlock_backing(node);
}

static bool keeps_open_names(const struct side *side)
{
    return side_is_file(side) && core_traits(side->node->core).keeps_open_names;
}

/* Waits briefly for a close that the kernel has not told us of yet. The backing would refuse to
 * take the name of an open file, although the program has closed it. */
static void await_last_close(struct node *node)
{
    for (int waited = 0; node_is_open(node) && waited < CLOSE_PATIENCE_MS; waited++)
        clock_sleep(NS_PER_MS);
}

/* Caches an open file before lost_name_close() closes our descriptors. After that, programs can
 * read only what is cached. */
static void fetch_for_open_handles(struct node *node)
{
    uint64_t size = node_size(node);
    for (uint64_t offset = 0; node_is_open(node) && offset < MIN(size, LONGEST_FETCH);
         offset += MAX_REQUEST)
        if (file_read(&(struct read){.node = node, .offset = offset, .length = MAX_REQUEST}))
            return;
}

void lost_name_prepare(struct side *side, bool by_rename)
{
    if (!side_is_file(side))
        return;
    if (keeps_open_names(side))
        await_last_close(side->node);
    if (keeps_open_names(side) && by_rename) {
        fetch_for_open_handles(side->node);
    } else {
        open_while_possible(side->node);
        open_for_dirty_data(side->node);
    }
    side->must_be_clean = may_have_other_names(side->node) && side_main_node(side);
    /* Closing our descriptors could move the mtime (OWES_MTIME), under any dirty data. */
    if (side->must_be_clean || (keeps_open_names(side) && by_rename))
        sync_what_is_owed(side->node);
}

void lost_name_record(const struct side *side)
{
    AUTO_NODE node = tree_unlink(side->name.directory, side->name.text, NULL);

    if (!node)
        return;
    node_name_lost(node, true);
    node_count_link(node, -1);
}

void lost_name_close(const struct side *side)
{
    if (keeps_open_names(side))
        descriptors_drop_all(side->node);
}

void lost_name_keep_open(struct side *side, const char *path)
{
    struct core *core = side->name.directory->core;
    if (side_is_file(side) && node_stamp(side->node).size >= SLOW_TO_FREE &&
        core_traits(core).inode_numbers == INODES_UNIQUE)
        backing_open(core->backing, path, O_RDONLY, 0, &side->kept_open);
}
