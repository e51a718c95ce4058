/* Neighbours are fetched ahead of a walker, within bounds. */
#include "rig.h"

enum { FILES = 200, SMALL = 8 * 1024 };

/* Reads the first files in the order in which the mount lists them. */
static void read_first(unsigned count)
{
    sh("cd mnt/tree; ls -U >../../names; head -n %u ../../names | xargs cat >/dev/null", count);
}

static void wait_for_a_quiet_link(void)
{
    for (uint64_t before = UINT64_MAX; before != rig.link->trips; sleep_ms(200))
        before = rig.link->trips;
}

RIG_TEST(reading_small_files_in_turn_fetches_their_neighbours)
{
    put_many("store/tree", FILES, SMALL);
    rig_mount("coherence=exclusive");
    rig.link->delay_us = 1000;
    read_first(20);
    wait_until(rig.link->read_bytes > 24 * SMALL);
    rig.link->delay_us = 0;
    fetched("tree");
}

/* As git does from its index, and a compiler from its list of sources. */
RIG_TEST(neighbours_are_fetched_for_a_program_that_never_lists_the_folder)
{
    put_many("store/tree", FILES, SMALL);
    rig_mount("coherence=exclusive");
    sh("cat mnt/tree/00{00..19} >/dev/null");
    wait_for_a_quiet_link();
    g_assert_cmpuint(rig.link->read_bytes, >, 24 * SMALL);
    fetched("tree");
}

RIG_TEST(one_read_does_not_fetch_a_folder)
{
    put_many("store/tree", FILES, SMALL);
    rig_mount("coherence=exclusive");
    read_first(1);
    wait_for_a_quiet_link();
    g_assert_cmpuint(rig.link->read_bytes, <, FILES / 4 * SMALL);
}

RIG_TEST(large_neighbours_are_left_alone)
{
    put_many("store/tree", 60, SMALL);
    for (int n = 0; n < 60; n += 4)
        put(text("store/tree/%04d-large", n), 129 * KIB, n);
    rig_mount("coherence=exclusive");
    rig.link->delay_us = 1000;
    sh("cd mnt/tree; ls -U | grep -v large | xargs cat >/dev/null");
    wait_for_a_quiet_link();
    g_assert_cmpuint(rig.link->read_bytes, ==, 60 * SMALL);
}

RIG_TEST_EACH(nothing_is_fetched_that_would_not_be_cached, "mode=pt", "mode=wo", "promotion=nhit")
{
    put_many("store/tree", FILES, SMALL);
    rig_mount(text("coherence=exclusive,%s", variant));
    rig.link->delay_us = 1000;
    read_first(20);
    wait_for_a_quiet_link();
    g_assert_cmpuint(rig.link->read_bytes, ==, 20 * SMALL);
    g_assert_cmpuint(stats_number("occupancy_bytes"), ==, 0);
}

RIG_TEST(attributes_are_fetched_side_by_side)
{
    put_many("store/tree", 64, 0);
    rig_mount("");
    list_names("mnt");
    link_reset_counters();
    rig.link->delay_us = 50000;
    int64_t start = clock_now();
    sh("ls -l mnt/tree");
    /* In turn, the trips could not take less than their sum. */
    g_assert_cmpint(clock_now() - start, <, rig.link->trips * 50 * NS_PER_MS);
}

RIG_TEST(a_prefetched_file_that_changes_is_not_served_stale)
{
    put_many("store/tree", FILES, SMALL);
    rig_mount("coherence=cto,ttl=1000");
    rig.link->delay_us = 1000;
    read_first(20);
    wait_for_a_quiet_link();
    rig.link->delay_us = 0;
    for (unsigned n = 0; n < FILES; n++)
        put(text("store/tree/%04u", n), SMALL, n + 1);
    fetched("tree");
}
