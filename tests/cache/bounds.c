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
    keep_memory_figures_true();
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

RIG_TEST(recovery_takes_no_disk_for_a_slab_that_a_copy_made_sparse)
{
    rig_mount(LAZY);
    put("mnt/file", 9000, 1);
    sh("sync mnt/file");
    rig_kill();
    sh("cp -a --sparse=always cache copy; rm -r cache; mv copy cache");
    rig_mount_again();
    assert_noise("mnt/file", 9000, 1);
    g_assert_cmpuint(number(sh("stat -c %%b cache/slab")) * 512, <, 8 * MIB);
}

static const char *activity(void)
{
    return text("%" G_GUINT64_FORMAT " trips\n%s\n%s", (uint64_t)rig.link->trips,
                sh("find cache -type f -printf '%%p %%T@\\n'"),
                sh("grep -s ctxt_switches /proc/%d/task/*/status || true", rig.daemon));
}

/* The daemon's timers repeat within a second, if they do. bench/run idle watches for minutes. */
static bool rests_for_a_while(void)
{
    const char *before = activity();

    for (int step = 0; step < 8; step++) {
        sleep_ms(200);
        if (strcmp(activity(), before))
            return false;
    }
    return true;
}

RIG_TEST_EACH(an_idle_mount_wakes_no_thread_makes_no_trips_and_writes_nothing, "coherence=cto",
              "coherence=timed,mode=wb,offline", "coherence=exclusive,mode=wb")
{
    put_many("store", 10, 9000);
    rig_mount(text("writeback_delay=0,ttl=0.5,%s", variant));
    fetched(".");
    put("mnt/new", 9000, 1);
    g_assert_nonnull(g_dir_read_name(g_dir_open("mnt", 0, NULL)));
    wait_until(rests_for_a_while());
}
