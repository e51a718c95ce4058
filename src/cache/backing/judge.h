/* Decides what a stat of the backing says about a node. Changes nothing. Under the node's lock. */
#pragma once

#include "cache/backing/fingerprint.h"
#include "cache/node/node.h"

enum verdict {
    VERDICT_OURS,       /* the node is that file, changed or not */
    VERDICT_GONE,       /* the name leads nowhere */
    VERDICT_OTHER_FILE, /* it leads to another file now */
    VERDICT_CONFLICT,   /* it changed under our dirty data */
};

/* Whether `seen` is not the node's inode at all. */
bool is_other_inode(const struct node *node, const struct attr *seen);
/* Whether changes of our own account for how `seen` differs from the stamp. */
bool is_expected(const struct node *node, const struct attr *seen);
/* Whether `seen` is the stamp's version, but for changes of our own. */
bool stamp_explains(const struct node *node, const struct attr *seen);
/* For a change that is not ours. VERDICT_OURS means that the node can follow it. */
enum verdict judge_outside_change(const struct node *node, const struct attr *seen,
                                  enum comparison contents);
