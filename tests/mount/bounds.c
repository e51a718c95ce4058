/* Descriptors and memory do not grow with the number of files, and an idle mount rests. */
#include "rig.h"

RIG_TEST_EACH(descriptors_follow_only_open_files, "mode=wt", LAZY)
{
    rig_mount_command(
        text("ulimit -n 256; exec xcachefs store mnt -f -o cache=cache,size=64M,%s", variant));
    for (int folder = 0; folder < 300; folder++)
        put_many(text("mnt/%d", folder), 2, 100);
    read_tree("mnt");
    wait_until(daemon_descriptors() < 128);
    rig_remount();
    assert_noise("store/299/0001", 100, 1);
    assert_same_tree("mnt", "store");
}

RIG_TEST(a_large_folder_fits_the_memory_bound)
{
    if (SANITIZED)
        skip_test("sanitizers multiply memory");
    sh("mkdir store/mail; cd store/mail; seq 30000 | xargs touch");
    rig_mount_direct("coherence=exclusive");
    for (int round = 0; round < 2; round++) {
        g_assert_cmpstr(sh("find mnt/mail -type f -empty | sort -u | wc -l"), ==, "30000");
        g_assert_cmpuint(daemon_figure("status", "VmHWM") * KIB, <, 65 * MIB);
        rig_remount();
    }
}

RIG_TEST(streaming_fits_the_memory_bound)
{
    if (SANITIZED)
        skip_test("sanitizers multiply memory");
    sh("for n in {1..8}; do truncate -s 24M store/$n; done");
    rig_mount_direct("seq_cutoff=never");
    sh("ls mnt/* | xargs -P8 -n1 cat >/dev/null");
    g_assert_cmpuint(daemon_figure("status", "VmHWM") * KIB, <, 65 * MIB);
}

static const char *activity(void)
{
    return text("%" G_GUINT64_FORMAT " trips\n%s", (uint64_t)rig.link->trips,
                sh("find cache -type f -printf '%%p %%T@\\n'"));
}

static bool rests_for_a_while(void)
{
    const char *before = activity();
    sleep_ms(1500);
    return strcmp(activity(), before) == 0;
}

RIG_TEST(an_idle_mount_makes_no_trips_and_writes_nothing)
{
    put_many("store", 10, 9000);
    rig_mount("mode=wb,writeback_delay=0,offline");
    fetched(".");
    put("mnt/new", 9000, 1);
    wait_until(rests_for_a_while());
}
