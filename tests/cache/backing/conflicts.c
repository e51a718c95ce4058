/* Someone else changes a file that has dirty data. Both versions stay until the user settles it. */
#include "rig.h"

enum { SIZE = 200 * 1024, OURS = 2, THEIRS = 3 };

static void make_conflict(const char *how)
{
    put("store/work/thesis", SIZE, 1);
    rig_mount(LAZY);
    patch("mnt/work/thesis", 0, SIZE, OURS);
    put("mnt/work/bystander", KIB, 4);
    sh("sync mnt/work/*");
    if (!g_str_equal(how, "rewritten"))
        must(unlink("store/work/thesis"));
    if (!g_str_equal(how, "removed"))
        put("store/work/thesis", SIZE + KIB, THEIRS);
    assert_contains(sh_fails("xcachectl flush mnt"), "work/thesis");
    g_assert_cmpuint(stats_number("conflicts"), ==, 1);
    assert_noise("store/work/bystander", KIB, 4);
}

static void assert_settled(void)
{
    g_assert_cmpuint(stats_number("conflicts"), ==, 0);
    sh("xcachectl flush mnt");
    fetched(".");
    rig_kill();
    rig_mount_again();
    g_assert_cmpstr(stats_text("state"), ==, "clean");
    fetched(".");
}

#define EVERY_CONFLICT "rewritten", "replaced", "removed"

RIG_TEST_EACH(ours_can_be_chosen, EVERY_CONFLICT)
{
    make_conflict(variant);
    sh("xcachectl resolve mnt/work/thesis ours");
    assert_settled();
    assert_noise("store/work/thesis", SIZE, OURS);
}

RIG_TEST_EACH(theirs_can_be_chosen, EVERY_CONFLICT)
{
    make_conflict(variant);
    sh("xcachectl resolve mnt/work/thesis theirs");
    assert_settled();
    if (g_str_equal(variant, "removed"))
        assert_fails(access("store/work/thesis", F_OK), ENOENT);
    else
        assert_noise("store/work/thesis", SIZE + KIB, THEIRS);
}

RIG_TEST(ours_outlasts_a_flood_a_kill_and_work_on_theirs)
{
    make_conflict("rewritten");
    assert_noise("mnt/work/thesis", SIZE + KIB, THEIRS);
    put("mnt/work/thesis", KIB, 5);
    sh("xcachectl set mnt size=16M seq_cutoff=never");
    put_many("mnt/flood", 20, MIB);
    must(unlink("mnt/work/thesis"));
    rig_kill();
    sh("xcachectl recover cache idle");
    assert_noise("idle/work/thesis", SIZE, OURS);
    rig_mount_again();
    sh("xcachectl recover mnt live");
    assert_noise("live/work/thesis", SIZE, OURS);
    g_assert_cmpint(rig_unmount_status(), ==, 1);
}

RIG_TEST(the_cleaner_leaves_theirs_alone_and_says_so)
{
    put("store/thesis", SIZE, 1);
    rig_mount(LAZY);
    patch("mnt/thesis", 0, SIZE, OURS);
    put("store/thesis", KIB, THEIRS);
    sh("xcachectl set mnt cleaning=alru writeback_delay=0");
    wait_until(stats_number("conflicts") == 1);
    assert_contains(sh("grep thesis log"), "recover");
    rig_unmount_status();
    assert_noise("store/thesis", KIB, THEIRS);
}

/* As when the server's indexer or virus scanner tags each file that appears. */
RIG_TEST(an_outside_change_of_ctime_is_a_conflict_only_where_it_could_hide_data)
{
    put("store/old", SIZE, 1);
    rig_mount(LAZY);
    patch("mnt/old", 0, KIB, OURS);
    put("mnt/new", SIZE, OURS);
    sleep_ms(20);
    sh("chmod u+w store/old store/new");
    assert_noise("mnt/new", SIZE, OURS);
    assert_contains(sh_fails("xcachectl flush mnt"), "old");
    assert_noise("store/new", SIZE, OURS);
    assert_noise("store/old", SIZE, 1);
    g_assert_cmpuint(stats_number("conflicts"), ==, 1);
    g_assert_cmpint(rig_unmount_status(), ==, 1);
}

RIG_TEST(an_outside_chmod_is_no_conflict)
{
    put("store/thesis", SIZE, 1);
    rig_mount(LAZY);
    patch("mnt/thesis", 0, SIZE, OURS);
    must(chmod("store/thesis", 0600));
    rig_unmount();
    assert_noise("store/thesis", SIZE, OURS);
    g_assert_cmpuint(stat_of("store/thesis").st_mode & ALLPERMS, ==, 0600);
}

#define EVERY_TOUCH "chmod u+w", "setfattr -n user.scanned -v yes", "touch"

RIG_TEST_EACH(new_times_on_contents_that_are_shown_unchanged_are_no_conflict, EVERY_TOUCH)
{
    put("store/read", SIZE, 1);
    put("store/killed", SIZE, 1);
    sh("echo one >store/small");
    rig_mount(LAZY);
    read_tree("mnt/killed");
    wait_until(cached_bytes("killed") == SIZE);
    put_synced("mnt/killed", KIB, OURS);
    rig_kill();
    rig_mount_again();
    read_tree("mnt/read");
    wait_until(cached_bytes("read") == SIZE);
    patch("mnt/read", 0, SIZE, OURS);
    sh("echo two >>mnt/small; sleep 0.02; %s store/*", variant);
    rig_unmount();
    assert_noise("store/read", SIZE, OURS);
    assert_noise("store/killed", KIB, OURS);
    assert_holds("store/small", "one\ntwo\n", 8);
}

RIG_TEST_EACH(a_rewrite_that_restores_the_mtime_is_a_conflict, "alone", "with_chmod", "while_away")
{
    put("store/thesis", SIZE, 1);
    rig_mount(LAZY);
    fetched("thesis");
    wait_until(cached_bytes("thesis") == SIZE);
    patch("mnt/thesis", 0, KIB, OURS);
    sh("sync mnt/thesis; touch -r store/thesis times; sleep 0.02");
    if (g_str_equal(variant, "while_away"))
        rig_kill();
    patch("store/thesis", SIZE - 8, 8, THEIRS);
    sh("touch -r times store/thesis");
    if (g_str_equal(variant, "with_chmod"))
        must(chmod("store/thesis", 0600));
    if (!rig.daemon)
        rig_mount_again();
    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    assert_reads(open_file("store/thesis", O_RDONLY), noise(KIB, 1), KIB, 0);
    g_assert_cmpint(rig_unmount_status(), ==, 1);
}

RIG_TEST_EACH(a_conflict_keeps_both_versions, "rewritten", "replaced", "removed", "between_mounts")
{
    put("store/thesis", MIB, 1);
    rig_mount_direct(LAZY);
    /* In place: after a crash, a change cannot be told from a truncation that we had under way. */
    patch("mnt/thesis", 0, MIB, 2);
    sh("sync mnt/thesis");
    sleep_ms(20);
    if (strcmp(variant, "between_mounts") == 0)
        rig_kill();
    bool removed = strcmp(variant, "removed") == 0;
    if (removed || strcmp(variant, "replaced") == 0)
        must(unlink("store/thesis"));
    if (!removed)
        put("store/thesis", MIB, 3);
    if (!rig.daemon)
        rig_mount_again();

    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    g_assert_cmpuint(stats_number("conflicts"), ==, 1);
    rig_unmount_status();
    rig_mount_again();
    sh("xcachectl recover mnt saved");
    assert_noise("saved/thesis", MIB, 2);
    rig_unmount_status();
    if (removed)
        assert_fails(access("store/thesis", F_OK), ENOENT);
    else
        assert_noise("store/thesis", MIB, 3);
}
