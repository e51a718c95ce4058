/* Takes ledger entries safely through a rename or a removal on the backing (W10). */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/path.h"

struct name_intent {
    struct core *core;
    struct path_hold *hold; /* `path` is what moves or goes, `other_path` where it moves to */
    struct node *source;    /* what has `path` as its main name, or NULL */
    struct node *target;    /* the same for `other_path` */
    bool exchange;

    GArray *files;
    bool careful; /* the SSD has dirty data that is at stake */
    bool begun;
};

/* Before the change. An error means that it must not be made; START_AGAIN, that the SSD has just
 * failed under a rename, whose dirty data should go to the backing first. */
int name_intent_begin(struct name_intent *intent);
/* After it, with its result, and before the nodes lose their names. */
void name_intent_end(struct name_intent *intent, int result);

/* Whether a change that failed with this error may have happened all the same. */
bool error_leaves_doubt(int error);
