/* recover, resolve and check. */
#include "rig.h"

static const char *fingerprint_of_cache(void)
{
    return sh("cd cache; cksum $(ls | grep -v names.db)");
}

/* Ours is noise 2, and theirs is noise 3 or nothing. */
static void make_conflict(bool removed)
{
    put("store/papers/thesis", MIB, 1);
    rig_mount_direct(LAZY);
    patch("mnt/papers/thesis", 0, MIB, 2);
    sh("sync mnt/papers/thesis; rm -r store/papers");
    if (!removed)
        put("store/papers/thesis", 2 * MIB, 3);
    sh_fails("xcachectl flush mnt");
    g_assert_cmpstr(status_text("", "conflicts"), ==, "1");
}

RIG_TEST_EACH(our_version_is_recovered_by_name_and_can_win, "replaced", "removed")
{
    make_conflict(g_str_equal(variant, "removed"));
    sh("xcachectl refresh mnt; mkdir here; cd here; xcachectl recover ../mnt/papers/thesis saved");
    assert_noise("here/saved/papers/thesis", MIB, 2);
    assert_contains(sh("xcachectl resolve mnt/papers/thesis ours 2>&1"), "papers/thesis: our");
    assert_noise("store/papers/thesis", MIB, 2);
    assert_noise("mnt/papers/thesis", MIB, 2);
    g_assert_cmpstr(stats_text("state"), ==, "clean");
}

RIG_TEST(a_write_during_resolve_is_not_dropped_with_our_version)
{
    put("store/thesis", 4 * MIB, 1);
    rig_mount(LAZY);
    int fd = open_file("mnt/thesis", O_RDWR);
    write_at(fd, noise(4 * MIB, 2), 4 * MIB, 0);
    put("store/thesis", 5 * MIB, 3);
    sh_fails("xcachectl flush mnt");

    link_reset_counters();
    rig.link->delay_us = 50000;
    pid_t resolve = sh_start("exec xcachectl resolve mnt ours");
    wait_until(rig.link->writes > 0);
    write_at(fd, noise(MIB, 4), MIB, 0);
    g_assert_cmpint(exit_status(resolve), ==, 0);
    rig.link->delay_us = 0;
    close(fd);
    assert_reads(open_file("store/thesis", O_RDONLY), noise(MIB, 4), MIB, 0);
}

RIG_TEST(the_newest_of_our_versions_wins)
{
    enum { VERSIONS = 12 };
    rig_mount_direct(LAZY);
    for (int version = 1; version <= VERSIONS; version++) {
        put("mnt/thesis", KIB, version);
        put("store/thesis", 2 * KIB + version, 0);
        sh_fails("xcachectl flush mnt");
    }
    sh("xcachectl resolve mnt ours");
    assert_noise("store/thesis", KIB, VERSIONS);
}

RIG_TEST(their_version_can_win)
{
    make_conflict(false);
    put("mnt/other", KIB, 4);
    assert_contains(sh_fails("xcachectl resolve mnt/other theirs"), "nothing");
    g_assert_cmpuint(stats_number("conflicts"), ==, 1);
    sh("xcachectl resolve mnt theirs");
    assert_noise("mnt/papers/thesis", 2 * MIB, 3);
    rig_kill();
    rig_mount_again();
    g_assert_cmpuint(stats_number("conflicts"), ==, 0);
    assert_noise("store/papers/thesis", 2 * MIB, 3);
}

RIG_TEST(recover_follows_no_symlink_below_its_folder)
{
    rig_mount(LAZY);
    put("mnt/a/file", KIB, 1);
    sh("mkdir saved elsewhere; ln -s ../elsewhere saved/a");
    assert_contains(sh_fails("xcachectl recover mnt saved"), "a/file: cannot write the copy");
    g_assert_cmpuint(list_names("elsewhere")->len, ==, 0);
}

RIG_TEST_EACH(recover_spends_no_time_on_the_holes_of_a_huge_file, "mnt", "cache")
{
    const off_t far = (off_t)4096 * GIB;

    put("store/image", KIB, 4);
    patch("store/image", far / 2 + 5000, KIB, 3);
    rig_mount_direct(LAZY);
    patch("mnt/image", 0, KIB, 1);
    patch("mnt/image", far, KIB, 2);
    sh("sync mnt/image");
    if (g_str_equal(variant, "cache"))
        rig_kill();
    sh("timeout 20 xcachectl recover %s saved", variant);
    int copy = open_file("saved/image", O_RDONLY);
    assert_reads(copy, noise(KIB, 1), KIB, 0);
    assert_reads(copy, noise(KIB, 2), KIB, far);
    g_assert_cmpint(stat_of("saved/image").st_blocks * S_BLKSIZE, <=, 4 * MIB);
    if (g_str_equal(variant, "mnt"))
        assert_reads(copy, noise(KIB, 3), KIB, far / 2 + 5000);
}

RIG_TEST(recover_takes_only_what_is_named_and_overwrites_nothing)
{
    put("store/a/clean", KIB, 1);
    rig_mount(LAZY);
    assert_contains(sh("xcachectl recover mnt saved"), "Nothing");
    put("mnt/a/file", KIB, 2);
    put("mnt/ab/file", KIB, 3);
    put("saved/a/file", KIB, 4);
    assert_contains(sh("xcachectl recover mnt/a saved 2>&1"), "ends in .1");
    g_assert_cmpstr(sh("find saved -type f | sort"), ==, "saved/a/file\nsaved/a/file.1");
    assert_noise("saved/a/file", KIB, 4);
    assert_noise("saved/a/file.1", KIB, 2);
    assert_contains(sh_fails("xcachectl recover mnt cache/saved"), "inside the cache");
    assert_contains(sh_fails("xcachectl recover mnt saved/a/file"), "Not a directory");
}

RIG_TEST(an_idle_cache_is_read_as_it_is_and_holes_are_reported)
{
    put("store/patched", MIB, 1);
    rig_mount(LAZY ",size=16M");
    patch("mnt/patched", 0, 64 * KIB, 2);
    sh("sync mnt/patched");
    rig_kill();
    drive_unplug(&rig.back);
    const char *before = fingerprint_of_cache();
    assert_contains(sh("xcachectl check cache"), "64.0 KiB of it unflushed");
    assert_contains(sh("xcachectl recover cache saved 2>&1"), "patched: 960.0 KiB");
    assert_reads(open_file("saved/patched", O_RDONLY), noise(64 * KIB, 2), 64 * KIB, 0);
    g_assert_cmpuint(stat_of("saved/patched").st_size, ==, MIB);
    g_assert_cmpstr(fingerprint_of_cache(), ==, before);
}

RIG_TEST(a_damaged_dirty_sector_is_found_saved_around_and_given_up)
{
    rig_mount(LAZY ",size=16M");
    put_synced("mnt/thesis", MIB, 1);
    put_synced("mnt/later", KIB, 2); /* damage in the last commit passes for a torn write */
    rig_kill();
    rot("cache", 1);
    assert_contains(sh_fails("xcachectl check cache"), "thesis: unflushed data at offset 8192");
    assert_contains(sh_fails("xcachectl recover cache saved"), "thesis: 4.0 KiB");
    char *rest = g_memdup2(noise(MIB, 1), MIB);
    memset(rest + 8 * KIB, 0, 4 * KIB);
    assert_holds("saved/thesis", rest, MIB);

    rig_mount_again();
    sh("xcachectl resolve mnt/thesis theirs; xcachectl flush mnt");
    assert_holds("mnt/thesis", rest, MIB);
    assert_holds("store/thesis", rest, MIB);
}

RIG_TEST(check_finds_damage_in_each_file_of_a_cache)
{
    put("store/file", MIB, 1);
    rig_mount("size=16M");
    fetched("file");
    rig_unmount();
    sh("xcachectl check cache; cp -a cache rotten");
    rot("rotten", 1);
    g_assert_cmpint(sh_status("xcachectl check rotten"), ==, 1);
    static const char *const DAMAGE[] = {
        "truncate -s 1M slab",   "rm slab",
        "shred -n1 -x sums",     "shred -n1 -x checkpoint.*",
        "shred -n1 -x names.db", "shred -n1 -x super",
    };
    for (size_t index = 0; index < G_N_ELEMENTS(DAMAGE); index++) {
        sh("rm -r rotten; cp -a cache rotten; cd rotten; %s", DAMAGE[index]);
        if (sh_status("xcachectl check rotten") != 1)
            g_error("check missed `%s`", DAMAGE[index]);
    }
}

RIG_TEST(check_refuses_what_is_not_an_idle_cache)
{
    assert_contains(sh_fails("xcachectl check cache"), "holds no cache");
    assert_contains(sh_fails("xcachectl check absent"), "No such file");
    assert_contains(sh_fails("xcachectl recover store saved"), "holds no cache");
    g_assert_cmpuint(list_names("cache")->len, ==, 0);
    rig_mount("size=16M");
    assert_contains(sh_fails("xcachectl check mnt"), "is a mount");
    assert_contains(sh_fails("xcachectl check cache"), "in use");
}

RIG_TEST_EACH(an_absent_backing_is_forgotten_with_its_dirty_data_only_by_force, "mnt", "cache")
{
    sh("mkdir old; ln -s old gone");
    rig_mount_command("exec xcachefs old mnt -f -o cache=cache,size=16M," LAZY);
    sh("xcachectl set mnt mode=wo");
    put_synced("mnt/thesis", MIB, 2);
    assert_contains(sh_fails("xcachectl forget --force mnt old"), "is mounted");
    rig_kill();
    if (g_str_equal(variant, "mnt"))
        rig_mount_direct("size=16M");
    assert_contains(sh_fails("xcachectl forget %s other", variant), "knows no backing");
    assert_contains(sh_fails("xcachectl forget %s old", variant), "1.0 MiB of unflushed data");
    sh("xcachectl forget --force %s gone", variant);
    if (rig.daemon)
        rig_unmount();
    assert_contains(sh("xcachectl check cache"), "0 B cached");
    rig_mount_command("exec xcachefs old mnt -f -o cache=cache");
    g_assert_cmpstr(stats_text("mode"), ==, "wt");
    g_assert_cmpstr(stats_text("state"), ==, "clean");
}
