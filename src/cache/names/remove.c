#include "cache/names/remove.h"

#include <errno.h>

#include "cache/common/state.h"
#include "cache/names/change.h"
#include "cache/names/follow.h"
#include "cache/names/listing.h"
#include "cache/names/lost_name.h"
#include "cache/tree/tree.h"

/* How long rmdir retries after -ENOTEMPTY. NFS and FUSE keep a file that was deleted while open
 * under a hidden name until we close it, and the kernel tells us of a program's close only after
 * the program has gone on. */
enum { RMDIR_RETRY_MS = 200 };

static int check_removal(struct change *change)
{
    change_find_nodes(change);
    int error = lost_name_check(&change->sides[0]);
    if (error)
        return error;
    change_find_nodes(change);
    lost_name_prepare(&change->sides[0], false);
    return 0;
}

static int remove_with_retries(struct core *core, const char *path, bool is_directory)
{
    for (int waited = 0;; waited++) {
        bool has_open_orphans = core->open_orphans > 0;
        int error = backing_remove(core->backing, path, is_directory);
        if (error != -ENOTEMPTY || !has_open_orphans || waited == RMDIR_RETRY_MS / 10)
            return error;
        clock_sleep(10 * NS_PER_MS);
    }
}

static int remove_on_backing(struct change *change)
{
    struct side *side = &change->sides[0];
    struct core *core = side->name.directory->core;
    bool is_directory = *(const bool *)change->details;
    lost_name_keep_open(side, change->hold.path);
    int error = remove_with_retries(core, change->hold.path, is_directory);
    if (error == -ENOTEMPTY && side->node && directory_sweep_orphans(side->node, change->hold.path))
        error = backing_remove(core->backing, change->hold.path, is_directory);
    return error;
}

static int record_removal(struct change *change)
{
    lost_name_record(&change->sides[0]);
    return 0;
}

int name_remove(struct name name, bool is_directory)
{
    static const struct change_kind REMOVE = {.check = check_removal,
                                              .hold_paths = change_hold_both_paths,
                                              .call_backing = remove_on_backing,
                                              .record = record_removal,
                                              .takes_names = true};
    int error = change_names(
        &(struct change){.kind = &REMOVE, .details = &is_directory, .sides = {{name}}});
    if (!error)
        follow_removal(name);
    return error;
}
