#include "cache/recovery/recovery.h"

#include <errno.h>

#include "cache/backing/write_access.h"
#include "cache/common/state.h"
#include "cache/recovery/clean_up.h"
#include "cache/recovery/reattach.h"
#include "cache/recovery/stop_mark.h"
#include "cache/recovery/undecided.h"
#include "cache/tree/upgrade.h"
#include "cache/writeback/sync.h"

/* Writes a checkpoint. A full drive is no error: the cache then runs without taking writes. */
static int store_outcome(struct meta *meta)
{
    int error = meta->read_only ? 0 : meta_checkpoint(meta, &(struct checkpoint_plan){0});
    return error == -ENOSPC || error == -EDQUOT ? 0 : error;
}

int recovery_at_load(struct cache *cache)
{
    /* 1. Bring the name table of an older format up to date. */
    tree_upgrade(cache);
    /* 2. If records are damaged, keep only the dirty data. */
    if (cache->damaged)
        clean_up_damage(cache);
    /* 3. Drop the clean sectors of files that we were changing, and all of deleted ones. */
    clean_up_entries(cache);
    /* 4. Without a clean stop, the name table may be out of date: have each row checked against the
     *    backing before use. With the epochs goes the reaper's SEARCHED_NOTE, so it will look for
     *    lines that no name leads to. */
    if (cache->crashed || !stop_mark_matches(cache))
        distrust_names(cache->meta);
    /* 5. Make all of that durable. */
    return cache->crashed ? store_outcome(cache->meta) : 0;
}

void recovery_at_mount(struct core *core, bool adopted)
{
    /* 6. Give the dirty files their nodes and names. */
    reattach_entries(core, adopted);
}

void recovery_when_reachable(struct core *core)
{
    /* 7. Have the backing sync what we changed just before a crash. If that fails, sync_base()
     *    tries again before it promises anything. */
    sync_after_crash(core);
    /* 8. Find out whether each interrupted rename or removal has happened. */
    recovery_decide_name_intents(core);
    /* 9. Make files read-only again that we had made writable to write them back. */
    write_access_restore_modes(core);
    /* 10. Each dirty file is checked against the backing at its first stat, like any other file;
     *     see FROM_LEDGER in backing/stamp.c. The cleaner then writes it back. */
}
