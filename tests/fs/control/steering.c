/* Changing a cache while it is mounted. */
#include "mounts.h"
#include "rig.h"

RIG_TEST(warm_fetches_and_evict_drops_only_what_is_clean)
{
    put_many("store/tree", 10, 100 * KIB);
    rig_mount(LAZY);
    sh("xcachectl warm mnt/tree");
    g_assert_cmpuint(fetched("tree"), ==, 0);
    put("mnt/dirty", MIB, 1);
    sh("xcachectl evict mnt");
    g_assert_cmpuint(fetched("tree"), >=, 1000 * KIB);
    assert_noise("mnt/dirty", MIB, 1);
}

RIG_TEST(pinned_files_outlast_a_remount_and_a_flood)
{
    put_many("store/trip", 8, 256 * KIB);
    put_many("store/flood", 24, MIB);
    rig_mount("size=16M,eviction=lru,seq_cutoff=never");
    sh("xcachectl pin mnt/trip");
    rig_remount();
    fetched("flood");
    g_assert_cmpuint(fetched("trip"), ==, 0);
    assert_contains(sh_fails("xcachectl pin mnt/flood"), "pin");
    sh("xcachectl unpin mnt/trip");
    fetched("flood");
    g_assert_cmpuint(fetched("trip"), >, 0);
}

RIG_TEST(a_pin_covers_later_files_and_follows_a_rename)
{
    put("store/trip/old", MIB, 1);
    put_many("store/flood", 20, MIB);
    rig_mount("size=16M,eviction=lru,seq_cutoff=never");
    sh("xcachectl pin mnt/trip; mv mnt/trip mnt/tour");
    put("mnt/tour/deep/written", MIB, 2);
    put("store/tour/outside", MIB, 3);
    sh("xcachectl refresh mnt");
    fetched("tour");
    fetched("flood");
    sh("xcachectl evict mnt");
    g_assert_cmpuint(fetched("tour"), ==, 0);
    assert_contains(sh_fails("xcachectl evict mnt/tour/old"), "pinned");

    sh("xcachectl unpin mnt/tour/old; xcachectl evict mnt/tour/old");
    g_assert_cmpstr(status_text("tour/old", "pinned"), ==, "false");
    g_assert_cmpstr(status_text("tour/outside", "pinned"), ==, "true");
    g_assert_cmpuint(cached_bytes("tour"), ==, 2 * MIB);
}

RIG_TEST_EACH(what_cannot_fit_is_refused_with_numbers_and_not_fetched, "pin", "warm")
{
    sh("truncate -s 20M store/large");
    rig_mount("size=16M");
    const char *said = sh_fails("xcachectl %s mnt/large", variant);
    assert_contains(said, "20.0 MiB");
    assert_contains(said, "16.0 MiB");
    g_assert_cmpuint(rig.link->read_bytes, ==, 0);
    g_assert_cmpstr(status_text("large", "pinned"), ==, "false");
}

RIG_TEST(several_paths_go_on_past_one_that_fails)
{
    put_many("store", 3, 64 * KIB);
    rig_mount("");
    assert_contains(sh_fails("cd mnt; xcachectl warm 0000 absent 0002"), "absent");
    g_assert_cmpstr(sh("xcachectl status --json mnt/* | awk '/cached_bytes/ { printf $2 }'"), ==,
                    "65536,0,65536,");
}

RIG_TEST(warm_shows_progress_on_a_terminal_and_names_what_fails)
{
    put_many("store/tree", 2, 256 * KIB);
    rig_mount("coherence=exclusive");
    sh("ls -l mnt/tree");
    rig.link->delay_us = 110000;
    assert_contains(sh("script -qec 'xcachectl warm mnt/tree' /dev/null"), " of 512.0 KiB");
    rig.link->delay_us = 0;
    g_assert_cmpstr(sh("xcachectl evict mnt 2>&1; xcachectl warm mnt/tree/0000 2>&1"), ==, "");
    rig.link->all_errno = EIO;
    assert_contains(sh_fails("xcachectl warm mnt/tree"), "tree/0001: Input/output error");
}

RIG_TEST(status_sums_up_a_folder_and_keeps_names_printable)
{
    put("store/tree/half", 2 * MIB, 1);
    rig_mount(LAZY);
    put("mnt/tree/new\033[2J\xff", MIB, 2);
    sh("ls -l mnt/tree");
    g_assert_cmpstr(status_text("tree", "files"), ==, "2");
    g_assert_cmpuint(number(status_text("tree", "size_bytes")), ==, 3 * MIB);
    g_assert_cmpuint(number(status_text("tree", "dirty_bytes")), ==, MIB);
    g_assert_cmpuint(cached_bytes("tree"), ==, MIB);
    assert_contains(sh("xcachectl status mnt/tree/new*"), "/mnt/tree/new\\x1b[2J\\xff\n");
}

RIG_TEST(wrong_usage_exits_with_2)
{
    static const char *const LINES[] = {
        "warm",        "classify mnt",   "classify --reset mnt code",
        "recover mnt", "resolve mnt",    "resolve mnt my",
        "check a b",   "pin --json mnt", "set mnt ioclass=",
    };
    for (size_t index = 0; index < G_N_ELEMENTS(LINES); index++)
        g_assert_cmpint(sh_status("xcachectl %s 2>/dev/null", LINES[index]), ==, 2);
}

RIG_TEST(a_bad_change_is_refused_whole)
{
    rig_mount("");
    assert_contains(sh_fails("xcachectl set mnt mode=wb size=lots"), "size");
    g_assert_cmpstr(stats_text("mode"), ==, "wt");
}

RIG_TEST(resizing_keeps_what_fits_and_all_that_is_dirty)
{
    put("store/file", 3 * MIB, 1);
    rig_mount(LAZY);
    fetched("file");
    put("mnt/dirty", MIB, 2);
    for (uint64_t size = 128; size >= 16; size /= 8) {
        sh("xcachectl set mnt size=%uM", (unsigned)size);
        g_assert_cmpuint(stats_number("size_bytes"), ==, size * MIB);
        g_assert_cmpuint(fetched("file"), ==, 0);
        assert_noise("mnt/dirty", MIB, 2);
    }
    g_assert_cmpuint(number(sh("du -sB1 cache | cut -f1")), <, 32 * MIB);
}

RIG_TEST(evict_takes_the_kernels_pages_too)
{
    put("store/file", MIB, 1);
    rig_mount("");
    sh("cat mnt/file >/dev/null; xcachectl evict mnt/file");
    link_reset_counters();
    sh("cat mnt/file >/dev/null");
    g_assert_cmpuint(rig.link->read_bytes, ==, MIB);
}

RIG_TEST(two_backings_share_one_cache)
{
    put("store/file", MIB, 1);
    put("disk/file", MIB, 2);
    rig_mount("");
    sh("mkdir second; xcachefs disk second -o cache=cache");
    fetched("file");
    assert_noise("second/file", MIB, 2);
    sh("xcachectl stop second");
    g_assert_false(is_mounted("second"));
    g_assert_cmpuint(fetched("file"), ==, 0);
}

RIG_TEST(one_backing_leaves_while_the_whole_cache_is_flushed)
{
    /* So that freed memory does not go on looking right. */
    g_setenv("MALLOC_PERTURB_", "165", TRUE);
    rig_mount(LAZY);
    sh("mkdir disk second; xcachefs disk second -o cache=cache");
    put("mnt/file", MIB, 1);
    link_reset_counters();
    rig.link->stalled = true;
    pid_t verb = sh_start("exec xcachectl detach mnt");
    wait_until(rig.link->trips > 0);
    sh("xcachectl stop second");
    rig.link->stalled = false;
    g_assert_cmpint(exit_status(verb), ==, 0);
    assert_noise("store/file", MIB, 1);
}

RIG_TEST(shrinking_flushes_a_file_that_is_deleted_but_open)
{
    rig_mount_direct(LAZY ",seq_cutoff=never");
    put("mnt/file", 0, 1);
    int fd = open_file("mnt/file", O_RDWR);
    must(unlink("mnt/file"));
    write_at(fd, noise(14 * MIB, 1), 14 * MIB, 0);
    sh("xcachectl set mnt size=16M");
    assert_reads(fd, noise(14 * MIB, 1), 14 * MIB, 0);
    close(fd);
}
