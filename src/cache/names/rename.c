/* The stages of a rename, in the order in which change_names() runs them. */
#include "cache/names/rename.h"

#include <errno.h>
#include <stdio.h>

#include "base/text.h"
#include "cache/backing/orphan.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/names/change.h"
#include "cache/names/follow.h"
#include "cache/names/lookup.h"
#include "cache/names/lost_name.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "cache/writeback/flush.h"

enum { SOURCE, TARGET }; /* its sides */

static unsigned flags_of(const struct change *change)
{
    return *(const unsigned *)change->details;
}

/* Finds the nodes of both names. A dirty source has to be written back first if it replaces a file,
 * so a target that the cache does not know is looked up on the backing. */
static int find_both_files(struct change *change)
{
    const struct side *source = &change->sides[SOURCE], *target = &change->sides[TARGET];
    AUTO_NODE found = NULL;

    change_find_nodes(change);
    if (side_is_file(source) && !core_is_exclusive(source->node->core) && !target->exists &&
        node_is_dirty(source->node))
        name_ask_locked(target->name.directory, target->name.text, &found);
    if (source->node)
        check_before_ctime_moves(source->node);
    int error = lost_name_check(target);
    change_find_nodes(change);
    return error;
}

/* Whether both names are the same dirent, or hard links of one file. */
static bool is_one_entry(const struct side *one, const struct side *other)
{
    return (one->node && one->node == other->node) ||
           (one->exists && one->name.directory == other->name.directory &&
            g_str_equal(one->name.text, other->name.text));
}

static int check_rename(struct change *change)
{
    struct side *source = &change->sides[SOURCE], *target = &change->sides[TARGET];
    bool may_replace = !(flags_of(change) & RENAME_NOREPLACE);

    int error = find_both_files(change);
    if (error)
        return error;
    if (is_one_entry(source, target))
        return may_replace ? NOTHING_TO_DO : -EEXIST;

    /* A file that replaces another is written back first (W12). Otherwise a loss of the cache would
     * leave neither the old contents nor the new. */
    source->must_be_clean = side_is_file(source) && target->exists && may_replace;
    if (change->exchanges)
        target->must_be_clean = side_is_file(target);
    else
        lost_name_prepare(target, true);
    return 0;
}

/* Passes the target as the program spelt it: where case is ignored, some backings give a replaced
 * name that spelling. */
static int rename_on_backing(struct change *change)
{
    struct side *target = &change->sides[TARGET];
    g_autofree char *folder = path_folder(change->hold.other_path);
    g_autofree char *to = path_join(folder, target->given);

    if (!change->exchanges) {
        lost_name_close(target);
        lost_name_keep_open(target, change->hold.other_path);
    }
    return backing_rename(target->name.directory->core->backing, change->hold.path, to,
                          flags_of(change));
}

static int record_rename(struct change *change)
{
    const struct side *source = &change->sides[SOURCE], *target = &change->sides[TARGET];

    if (!change->exchanges)
        lost_name_record(target);
    tree_rename(source->name, target->name, change->exchanges);
    if (flags_of(change) & RENAME_WHITEOUT)
        tree_note_name(source->name.directory, source->name.text, S_IFCHR);
    /* Backings differ in which spelling a replaced name keeps. */
    if (!g_str_equal(target->name.text, target->given))
        directory_drop_listing(target->name.directory);
    /* A rename often publishes a file, which other machines will then look at. */
    if (side_is_file(source))
        file_clean_soon(source->node);
    return 0;
}

/* If the SSD has failed, writes back all that is at or below `name`. The ledger could not record
 * the move, so recovery would look for the files at their old paths. */
static void flush_if_ssd_failed(struct name name)
{
    struct core *core = name.directory->core;
    g_autofree char *path = node_meta(name.directory)->failed ? path_of_name(name) : NULL;

    if (path)
        core_flush(core, path, NULL);
}

int name_rename(struct name from, struct name to, unsigned flags)
{
    static const struct change_kind RENAME = {.check = check_rename,
                                              .hold_paths = change_hold_both_paths,
                                              .call_backing = rename_on_backing,
                                              .record = record_rename,
                                              .takes_names = true};
    bool exchanges = flags & RENAME_EXCHANGE;
    int error = START_AGAIN;

    /* The second attempt is for an SSD that has failed during the first. */
    for (int attempt = 0; error == START_AGAIN && attempt < 2; attempt++) {
        flush_if_ssd_failed(from);
        flush_if_ssd_failed(to);
        error = change_names(&(struct change){
            .kind = &RENAME, .details = &flags, .sides = {{from}, {to}}, .exchanges = exchanges});
    }
    if (!error)
        follow_rename(from, to, exchanges);
    return error == START_AGAIN ? -EIO : error;
}
