/*
 * A name intent is the record, in a file's ledger entry, of a rename or removal that is under way
 * on the backing (W10). Recovery finds dirty data by the entry's path, so after a crash it has to
 * learn whether that path has changed. The record is three fields of the entry:
 *
 * 1. `state.step`: STEP_MOVE or STEP_REMOVE.
 * 2. `next_path`: the file's path after a move.
 * 3. `witness`: the path that the call takes away, which is the file's or that of a directory above
 *    it. If the witness is gone from the backing, the call has happened.
 *
 * If a crash or an outage hides the outcome, recovery/undecided.h finishes the record.
 */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/path.h"

struct name_intent {
    struct core *core;
    struct path_hold *hold; /* `path` is what moves or goes, `other_path` where it moves to */
    struct node *source;    /* the node whose main name is `path`, or NULL */
    struct node *target;    /* the same for `other_path` */
    bool exchange;

    GArray *files;        /* ids of the nodes whose entries have the record */
    bool must_be_durable; /* dirty data is at stake, so each stage is committed or synced */
    bool begun;           /* name_intent_begin() succeeded, so the backing was called */
};

/* Records the intent in each entry concerned. After an error the change must not be made.
 * START_AGAIN means that the SSD has just failed under a rename: flush, and try again. */
int name_intent_begin(struct name_intent *intent);
/* Updates the entries by the change's `result`, or marks them undecided if that is in doubt. Call
 * it even if name_intent_begin() failed, and before the nodes lose their names. */
void name_intent_end(struct name_intent *intent, int result);

/* Whether a change that failed with this error may have happened all the same. */
bool error_leaves_doubt(int error);
