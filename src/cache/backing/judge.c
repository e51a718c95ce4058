#include "cache/backing/judge.h"

#include "cache/backing/fingerprint.h"
#include "cache/common/times.h"
#include "cache/node/node.h"

/* A directory is identified by its path alone, since its contents are checked name by name. */
bool is_other_inode(const struct node *node, const struct attr *seen)
{
    const struct attr *stamp = version_stamp(node);
    struct traits traits = core_traits(node->core);

    if ((seen->mode & S_IFMT) != node->type)
        return true;
    if (node->type == S_IFDIR || !stamp->ino || !traits.inode_numbers)
        return false;
    return seen->ino != stamp->ino ||
           (traits.birth_times && seen->btime.seconds && stamp->btime.seconds &&
            !instant_equal(seen->btime, stamp->btime));
}

bool is_expected(const struct node *node, const struct attr *seen)
{
    switch (version_expectation(node)) {
    case EXPECT_NOTHING:
        return version_has(node, NODE_UNKNOWN);
    case EXPECT_CTIME:
        return same_contents(node->core, version_stamp(node), seen);
    case EXPECT_TIMES:
        return version_stamp(node)->size == seen->size;
    case EXPECT_ANYTHING:
        break;
    }
    return true;
}

bool stamp_explains(const struct node *node, const struct attr *seen)
{
    return is_expected(node, seen) || same_version(node->core, version_stamp(node), seen);
}

/* Whether someone may have changed the contents. A new ctime with no change of mode or owner to
 * explain it may come from a rewrite that restored the mtime. A file that stays empty on the
 * backing, as a new one does until it is written back, cannot have been rewritten. */
static bool may_be_rewritten(const struct node *node, const struct attr *seen,
                             enum comparison contents)
{
    const struct attr *stamp = version_stamp(node);

    if (stamp->size != seen->size || !seen->size)
        return stamp->size != seen->size;
    if (contents != CONTENTS_UNKNOWN)
        return contents == CONTENTS_CHANGED;
    return !same_contents(node->core, stamp, seen) || same_access(stamp, seen);
}

/* Without inode numbers, a changed file may really be another file. That is assumed where a mistake
 * would do harm: if the node has other names, which would still lead to the old file; or if it is
 * open and has not simply grown. */
static bool may_be_replaced(const struct node *node, const struct attr *seen)
{
    const struct attr *stamp = version_stamp(node);

    if (node->type != S_IFREG || core_traits(node->core).inode_numbers ||
        same_contents(node->core, stamp, seen))
        return false;
    return version_has(node, NODE_ALIASED) || (descriptors_held(node) && seen->size <= stamp->size);
}

enum verdict judge_outside_change(const struct node *node, const struct attr *seen,
                                  enum comparison contents)
{
    if (writeback_is_dirty(node))
        return may_be_rewritten(node, seen, contents) ? VERDICT_CONFLICT : VERDICT_OURS;
    return node->type == S_IFLNK || may_be_replaced(node, seen) ? VERDICT_OTHER_FILE : VERDICT_OURS;
}
