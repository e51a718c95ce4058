/* What judge.c makes of a stat, for each state of a node and each way in which the stat differs. */
#include "cache/backing/judge.h"

/* A row of a table is a set of these. With none, a clean file on ext4 is seen as it was. */
enum fact {
    /* The node. */
    FOLDER = 1 << 0,
    SYMLINK = 1 << 1,
    DIRTY = 1 << 2,
    HELD = 1 << 3,
    BEING_OPENED = 1 << 4,
    ALIASED = 1 << 5,
    PLACEHOLDER = 1 << 6,
    EMPTY = 1 << 7,
    STAMP_LACKS_INO = 1 << 8,
    STAMP_LACKS_BTIME = 1 << 9,
    WE_SET_CTIME = 1 << 10,
    WE_WROTE = 1 << 11,
    WE_DID_ANYTHING = 1 << 12,
    /* The backing's traits. */
    NO_INODES = 1 << 13,
    NO_BTIMES = 1 << 14,
    NO_CTIMES = 1 << 15,
    /* The stat. */
    NEW_TYPE = 1 << 16,
    NEW_INO = 1 << 17,
    NEW_BTIME = 1 << 18,
    STAT_LACKS_BTIME = 1 << 19,
    NEW_MTIME = 1 << 20,
    NEW_CTIME = 1 << 21,
    NEW_MODE = 1 << 22,
    GROWN = 1 << 23,
    SHRUNK = 1 << 24,
    /* The fingerprint. */
    SAME_BYTES = 1 << 25,
    OTHER_BYTES = 1 << 26,
};

struct row {
    unsigned facts;
    int answer;
};

static unsigned facts;

static bool is(enum fact fact)
{
    return facts & fact;
}

typeof(backing_traits) __wrap_backing_traits;

struct traits __wrap_backing_traits(G_GNUC_UNUSED struct backing *backing)
{
    return (struct traits){.inode_numbers = is(NO_INODES) ? INODES_MEANINGLESS : INODES_UNIQUE,
                           .birth_times = !is(NO_BTIMES),
                           .ctimes = !is(NO_CTIMES)};
}

static struct attr original(void)
{
    mode_t type = is(FOLDER) ? S_IFDIR : is(SYMLINK) ? S_IFLNK : S_IFREG;

    return (struct attr){.ino = 7,
                         .mode = type | 0644,
                         .size = is(EMPTY) ? 0 : 100,
                         .mtime.seconds = 1000,
                         .ctime.seconds = 1000,
                         .btime.seconds = 1000};
}

static struct node *make_node(void)
{
    static struct core core;
    struct node_row row = {.stamp = original()};

    row.flags = (is(ALIASED) ? NODE_ALIASED : 0) | (is(PLACEHOLDER) ? NODE_UNKNOWN : 0);
    row.stamp.ino *= !is(STAMP_LACKS_INO);
    row.stamp.btime.seconds *= !is(STAMP_LACKS_BTIME);
    struct node *node = node_allocate(&core, 1, &row);
    node->writeback.dirty_sectors = is(DIRTY);
    node->descriptors.opens = is(HELD) + is(BEING_OPENED);
    node->descriptors.opening = is(BEING_OPENED);
    node->version.expect = is(WE_DID_ANYTHING) ? EXPECT_ANYTHING
                           : is(WE_WROTE)      ? EXPECT_TIMES
                           : is(WE_SET_CTIME)  ? EXPECT_CTIME
                                               : EXPECT_NOTHING;
    return node;
}

static struct attr make_stat(void)
{
    struct attr seen = original();

    if (is(NEW_TYPE))
        seen.mode = S_IFIFO | 0644;
    seen.mode |= is(NEW_MODE) ? S_IXUSR : 0;
    seen.ino += is(NEW_INO);
    seen.btime.seconds = is(STAT_LACKS_BTIME) ? 0 : seen.btime.seconds + is(NEW_BTIME);
    seen.mtime.seconds += is(NEW_MTIME);
    seen.ctime.seconds += is(NEW_CTIME);
    seen.size += is(GROWN) - is(SHRUNK);
    return seen;
}

/* Runs a table. A failure names the row, counted from 1. */
#define CHECK(rows, question)                                                                   \
    for (size_t index = 0; index < G_N_ELEMENTS(rows); index++) {                               \
        facts = (rows)[index].facts;                                                            \
        g_autofree struct node *node = make_node();                                             \
        struct attr seen = make_stat();                                                         \
        int answer = (question);                                                                \
        if (answer != (rows)[index].answer)                                                     \
            g_error("row %zu gives %d instead of %d", index + 1, answer, (rows)[index].answer); \
    }

static void which_stat_is_of_another_inode(void)
{
    static const struct row ROWS[] = {
        {0, false},
        {NEW_MTIME | NEW_CTIME | NEW_MODE | GROWN, false},
        {NEW_TYPE, true},
        {NEW_TYPE | FOLDER, true},
        {NEW_TYPE | NO_INODES, true},
        {NEW_INO, true},
        {NEW_INO | SYMLINK, true},
        {NEW_INO | FOLDER, false},
        {NEW_INO | STAMP_LACKS_INO, false},
        {NEW_INO | NO_INODES, false},
        {NEW_INO | NO_BTIMES, true},
        {NEW_BTIME, true},
        {NEW_BTIME | NO_BTIMES, false},
        {NEW_BTIME | NO_INODES, false},
        {STAT_LACKS_BTIME, false},
        {STAMP_LACKS_BTIME, false},
    };
    CHECK(ROWS, is_other_inode(node, &seen))
}

static void which_stat_our_own_changes_account_for(void)
{
    static const struct row ROWS[] = {
        {0, false},
        {PLACEHOLDER | GROWN, true},
        {WE_SET_CTIME | NEW_CTIME | NEW_MODE, true},
        {WE_SET_CTIME | NEW_MTIME, false},
        {WE_SET_CTIME | GROWN, false},
        {WE_WROTE | NEW_CTIME | NEW_MTIME, true},
        {WE_WROTE | GROWN, false},
        {WE_WROTE | SHRUNK, false},
        {WE_DID_ANYTHING | NEW_MTIME | GROWN, true},
    };
    CHECK(ROWS, is_expected(node, &seen))
}

static void which_stat_the_stamp_explains(void)
{
    static const struct row ROWS[] = {
        {0, true},
        {NEW_CTIME, false},
        {NEW_CTIME | NO_CTIMES, true},
        {NEW_MODE | NO_CTIMES, false},
        {NEW_MTIME, false},
        {GROWN, false},
        {WE_WROTE | NEW_MTIME, true},
    };
    CHECK(ROWS, stamp_explains(node, &seen))
}

static enum comparison comparison(void)
{
    return is(SAME_BYTES) ? CONTENTS_SAME : is(OTHER_BYTES) ? CONTENTS_CHANGED : CONTENTS_UNKNOWN;
}

static void which_change_under_dirty_data_is_a_conflict(void)
{
    static const struct row ROWS[] = {
        {DIRTY | GROWN, VERDICT_CONFLICT},
        {DIRTY | SHRUNK | SAME_BYTES, VERDICT_CONFLICT},
        {DIRTY | EMPTY | GROWN, VERDICT_CONFLICT},
        {DIRTY | EMPTY | NEW_MTIME, VERDICT_OURS},
        {DIRTY | NEW_MTIME, VERDICT_CONFLICT},
        {DIRTY | NEW_MTIME | NEW_MODE, VERDICT_CONFLICT},
        {DIRTY | NEW_MTIME | SAME_BYTES, VERDICT_OURS},
        /* A rewrite that restored the mtime, unless a chmod explains the ctime. */
        {DIRTY | NEW_CTIME, VERDICT_CONFLICT},
        {DIRTY | NEW_CTIME | SAME_BYTES, VERDICT_OURS},
        {DIRTY | NEW_CTIME | NEW_MODE, VERDICT_OURS},
        {DIRTY | NEW_CTIME | NEW_MODE | OTHER_BYTES, VERDICT_CONFLICT},
        {DIRTY | NO_INODES | ALIASED | NEW_MTIME | SAME_BYTES, VERDICT_OURS},
    };
    CHECK(ROWS, judge_outside_change(node, &seen, comparison()))
}

static void which_change_to_a_clean_file_makes_it_another(void)
{
    static const struct row ROWS[] = {
        {NEW_MTIME | SHRUNK, VERDICT_OURS},
        {NEW_MTIME | SHRUNK | HELD | ALIASED, VERDICT_OURS},
        {SYMLINK | NEW_CTIME, VERDICT_OTHER_FILE},
        {NO_INODES | NEW_MTIME, VERDICT_OURS},
        {NO_INODES | NEW_MTIME | HELD | FOLDER, VERDICT_OURS},
        {NO_INODES | NEW_CTIME | HELD | ALIASED, VERDICT_OURS},
        {NO_INODES | GROWN | ALIASED, VERDICT_OTHER_FILE},
        {NO_INODES | NEW_MTIME | HELD, VERDICT_OTHER_FILE},
        {NO_INODES | SHRUNK | HELD, VERDICT_OTHER_FILE},
        {NO_INODES | GROWN | HELD, VERDICT_OURS},
        {NO_INODES | SHRUNK | BEING_OPENED, VERDICT_OURS},
    };
    CHECK(ROWS, judge_outside_change(node, &seen, comparison()))
}

#define ADD(test) g_test_add_func("/judge/" #test, test)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(which_stat_is_of_another_inode);
    ADD(which_stat_our_own_changes_account_for);
    ADD(which_stat_the_stamp_explains);
    ADD(which_change_under_dirty_data_is_a_conflict);
    ADD(which_change_to_a_clean_file_makes_it_another);
    return g_test_run();
}
