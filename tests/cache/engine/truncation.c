/* In `wb` and `wo`, a truncation waits on the SSD with the data that follows it. */
#include "rig.h"

enum { SIZE = 100 * 1024, CUT = 5000 };
#define WRITE_BACK_MODES LAZY, "mode=wo,cleaning=nop", LAZY ",coherence=exclusive"

/* Noise 1 up to `kept`, and zeros from there to `size`. */
static const char *cut_noise(size_t kept, size_t size)
{
    return memcpy(g_malloc0(size), noise(kept, 1), kept);
}

RIG_TEST_EACH(a_rewritten_file_keeps_its_old_text_on_the_backing_meanwhile, WRITE_BACK_MODES)
{
    put("store/file", SIZE, 1);
    rig_mount(variant);
    sh("echo new >mnt/file; sync mnt/file");
    assert_noise("store/file", SIZE, 1);
    rig_kill();
    rig_mount_again();
    assert_holds("mnt/file", "new\n", 4);
    rig_unmount();
    assert_holds("store/file", "new\n", 4);
}

RIG_TEST_EACH(what_was_cut_off_does_not_come_back, "cached", "uncached", "dirty")
{
    put("store/file", SIZE, 1);
    rig_mount(LAZY);
    if (g_str_equal(variant, "cached"))
        fetched("file");
    if (g_str_equal(variant, "dirty"))
        patch("mnt/file", 0, SIZE, 1);
    must(truncate("mnt/file", CUT));
    must(truncate("mnt/file", 2 * SIZE));
    assert_holds("mnt/file", cut_noise(CUT, 2 * SIZE), 2 * SIZE);
    assert_noise("store/file", SIZE, 1);
    struct timespec mtime = stat_of("mnt/file").st_mtim;
    sh("xcachectl flush mnt");
    assert_holds("store/file", cut_noise(CUT, 2 * SIZE), 2 * SIZE);
    assert_same_time(stat_of("store/file").st_mtim, mtime);
    fetched("file");
}

RIG_TEST(a_truncation_alone_is_not_clean)
{
    put("store/file", SIZE, 1);
    rig_mount(LAZY);
    must(truncate("mnt/file", 0));
    g_assert_cmpstr(stats_text("state"), ==, "dirty");
    g_assert_cmpuint(number(status_text("file", "dirty_bytes")), >, 0);
    sh("sync mnt/file");
    rig_kill();
    assert_contains(sh_fails("xcachectl forget cache %s/back", rig.top), "unflushed");
    assert_contains(rig_refusal("back mnt -o cache=cache,line_size=64K"), "unflushed");
    sh("xcachectl check cache; xcachectl recover cache saved");
    assert_holds("saved/file", "", 0);
    rig_mount_again();
    sh("xcachectl detach mnt");
    assert_holds("store/file", "", 0);
}

RIG_TEST(the_old_version_stays_while_none_of_the_new_one_can_be_read)
{
    put("store/file", SIZE, 1);
    rig_mount(LAZY);
    int fd = open_file("mnt/file", O_WRONLY | O_TRUNC);
    write_at(fd, noise(12 * KIB, 2) + 8 * KIB, 4 * KIB, 0);
    must(fsync(fd));
    close(fd);
    put_synced("mnt/later", KIB, 3);
    rig_kill();
    rot("cache", 2);
    rig_mount_again();
    assert_contains(sh_fails("xcachectl flush mnt"), "damaged");
    assert_noise("store/file", SIZE, 1);
    sh("xcachectl resolve mnt/file theirs");
    g_assert_cmpstr(stats_text("state"), ==, "clean");
    assert_holds("store/file", cut_noise(0, 4 * KIB), 4 * KIB);
}

RIG_TEST(a_pinned_file_shrinks_offline)
{
    put("store/file", SIZE, 1);
    rig_mount("mode=wb,offline,timeout=1");
    sh("xcachectl pin mnt");
    drive_unplug(&rig.back);
    must(truncate("mnt/file", CUT));
    sh("sync mnt/file");
    rig_kill();
    rig_mount_again();
    assert_noise("mnt/file", CUT, 1);
    drive_plug(&rig.back, "");
    sh("xcachectl flush mnt");
    assert_noise("store/file", CUT, 1);
}

RIG_TEST(a_write_that_goes_through_follows_the_truncation)
{
    put("store/file", SIZE, 1);
    rig_mount(LAZY);
    must(truncate("mnt/file", CUT));
    sh("xcachectl set mnt mode=wt");
    write_at(open_file("mnt/file", O_WRONLY), "", 1, SIZE / 2);
    assert_holds("store/file", cut_noise(CUT, SIZE / 2 + 1), SIZE / 2 + 1);
}

RIG_TEST_EACH(a_truncation_does_not_cut_what_others_wrote, "ours", "theirs")
{
    put("store/file", SIZE, 1);
    rig_mount(LAZY);
    must(truncate("mnt/file", 0));
    put("store/file", SIZE + 1, 2);
    assert_contains(sh_fails("xcachectl flush mnt"), "file");
    assert_noise("store/file", SIZE + 1, 2);
    sh("xcachectl resolve mnt/file %s", variant);
    g_assert_cmpstr(stats_text("state"), ==, "clean");
    assert_noise("store/file", g_str_equal(variant, "ours") ? 0 : SIZE + 1, 2);
}
