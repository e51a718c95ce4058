/* Decides what `seen`, a stat of the backing, says about a node. These functions change nothing,
 * and run under the node's lock. */
#pragma once

#include "cache/backing/fingerprint.h"
#include "cache/node/node.h"

enum verdict {
    VERDICT_OURS,       /* the node is that file, changed or not */
    VERDICT_GONE,       /* the name leads nowhere */
    VERDICT_OTHER_FILE, /* the name leads to another file now */
    VERDICT_CONFLICT,   /* someone else changed the file under our dirty data */
};

/* Whether `seen` is not the node's inode at all. */
bool is_other_inode(const struct node *node, const struct attr *seen);
/* Whether changes of our own account for how `seen` differs from the stamp. */
bool is_expected(const struct node *node, const struct attr *seen);
/* Whether `seen` matches the stamp, or differs only by changes of our own. */
bool stamp_explains(const struct node *node, const struct attr *seen);
/* Judges a change that is not ours. VERDICT_OURS means that the node can take on the new
 * version. */
enum verdict judge_outside_change(const struct node *node, const struct attr *seen,
                                  enum comparison contents);
