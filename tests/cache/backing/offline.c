/* A backing that fails, falls silent or is not there. */
#include <signal.h>

#include "rig.h"

/* Leaves `tree` and `notes` cached, `uncached` known by name only, and `unlisted` unread. */
static void warm_up(const char *options)
{
    put_many("store/tree", 20, 9000);
    put("store/notes", 100, 1);
    put("store/uncached", MIB, 2);
    put("store/far/away/unlisted/file", 100, 3);
    sh("ln -s 0001 store/tree/link");
    rig_mount(text("offline,ttl=0,timeout=1,%s", options));
    fetched("tree");
    fetched("notes");
    sh("ls -l mnt");
}

static void cut_link(const char *how)
{
    if (strcmp(how, "silent") == 0) {
        rig.link->stalled = 1;
    } else if (strcmp(how, "unplugged") == 0) {
        drive_unplug(&rig.back);
    } else if (strcmp(how, "absent_at_mount") == 0) {
        rig_unmount();
        drive_unplug(&rig.back);
        rig_mount_again();
    } else {
        rig.link->all_errno = strcmp(how, "ENODEV") ? EHOSTUNREACH : ENODEV;
    }
}

static void mend_link(void)
{
    if (!rig.back.pid)
        drive_plug(&rig.back, "");
    rig.link->stalled = rig.link->all_errno = 0;
}

#define EVERY_OUTAGE "EHOSTUNREACH", "ENODEV", "silent", "unplugged", "absent_at_mount"

RIG_TEST_EACH(what_is_cached_is_served_and_the_rest_never_looks_deleted, EVERY_OUTAGE)
{
    warm_up("mode=wt");
    cut_link(variant);
    assert_same_tree("mnt/tree", "store/tree");
    assert_same_listing("mnt/tree", "store/tree");
    assert_fails(access("mnt/tree/missing", F_OK), ENOENT);
    g_assert_cmpint(read_error("mnt/uncached"), ==, EHOSTDOWN);
    g_assert_cmpint(read_error("mnt/far/away/unlisted/file"), ==, EHOSTDOWN);
    assert_contains(sh_fails("ls -R mnt/far"), "Host is down");
    mend_link();
    sh("xcachectl refresh mnt");
    g_assert_cmpuint(fetched("tree"), ==, 0);
    fetched(".");
}

RIG_TEST_EACH(write_back_goes_on_and_is_flushed_later, EVERY_OUTAGE)
{
    warm_up(LAZY);
    cut_link(variant);
    int fd = open_file("mnt/notes", O_RDWR);
    write_at(fd, noise(MIB, 4), MIB, 0);
    must(fsync(fd));
    must(close(fd));
    assert_noise("mnt/notes", MIB, 4);
    sh_fails("xcachectl flush mnt");
    if (!rig.back.pid)
        g_assert_cmpuint(list_names("back")->len, ==, 0);
    mend_link();
    sh("xcachectl flush mnt");
    assert_noise("store/notes", MIB, 4);
}

RIG_TEST_EACH(changes_that_need_the_backing_fail_clearly, "mode=wt", LAZY)
{
    warm_up(variant);
    cut_link("EHOSTUNREACH");
    assert_fails(open("mnt/new", O_WRONLY | O_CREAT, 0644), EHOSTDOWN);
    assert_fails(mkdir("mnt/new", 0755), EHOSTDOWN);
    assert_fails(rename("mnt/notes", "mnt/new"), EHOSTDOWN);
    assert_fails(unlink("mnt/notes"), EHOSTDOWN);
    if (g_str_equal(variant, "mode=wt")) {
        assert_fails(truncate("mnt/notes", 1), EHOSTDOWN);
        assert_fails(open("mnt/notes", O_WRONLY | O_TRUNC), EHOSTDOWN);
    }
    assert_noise("mnt/notes", 100, 1);
    mend_link();
    sh("xcachectl refresh mnt");
    assert_same_tree("mnt", "store");
}

RIG_TEST_EACH(the_backings_return_is_noticed_unasked, "EHOSTUNREACH", "unplugged")
{
    warm_up("mode=wb,writeback_delay=0");
    cut_link(variant);
    patch("mnt/notes", 0, 9000, 4);
    g_assert_cmpint(read_error("mnt/uncached"), ==, EHOSTDOWN);
    g_assert_cmpstr(stats_text("backing_reachable"), ==, "false");
    put("store/tree/0003", 9000, 5);
    mend_link();
    wait_until(stats_number("dirty_bytes") == 0);
    assert_noise("store/notes", 9000, 4);
    fetched(".");
}

RIG_TEST(without_the_option_errors_are_passed_on)
{
    put("store/file", MIB, 1);
    rig_mount("ttl=0");
    fetched("file");
    rig.link->all_errno = EHOSTUNREACH;
    g_assert_cmpint(read_error("mnt/file"), !=, 0);
    g_assert_cmpint(read_error("mnt/file"), !=, ENOENT);
    rig.link->all_errno = 0;
    g_assert_cmpuint(fetched("file"), ==, 0);
}

RIG_TEST(without_the_option_callers_outwait_the_timeout)
{
    put("store/file", MIB, 1);
    rig_mount("timeout=1");
    rig.link->stalled = 1;
    pid_t reader = sh_start("cat mnt/file >copy");
    sleep_ms(1500);
    g_assert_false(has_ended(reader));
    rig.link->stalled = 0;
    g_assert_cmpint(exit_status(reader), ==, 0);
    assert_noise("copy", MIB, 1);
}

/* Whether `cat` has opened its file, and sleeps in the read. */
static bool waits_for_cold_file(pid_t cat)
{
    return !sh_status("readlink /proc/%d/fd/3 | grep -q /cold/ && grep -q '^State:.[DS]' "
                      "/proc/%d/status",
                      cat, cat);
}

RIG_TEST(a_stalled_backing_holds_up_only_those_who_need_it)
{
    enum { READERS = 40 };
    put("store/hot", MIB, 1);
    put_many("store/cold", READERS, 256 * KIB);
    rig_mount("coherence=exclusive");
    fetched("hot");
    sh("ls -lR mnt");
    link_reset_counters();
    rig.link->stalled = 1;
    pid_t readers[READERS];
    for (int n = 0; n < READERS; n++)
        readers[n] = sh_start("exec cat mnt/cold/%04d", n);
    for (int n = 0; n < READERS; n++)
        wait_until(waits_for_cold_file(readers[n]));
    wait_until(rig.link->trips > 0);
    assert_noise("mnt/hot", MIB, 1);
    g_assert_cmpuint(stats_number("occupancy_bytes"), >=, MIB);
    for (int n = 0; n < READERS; n++) {
        g_assert_false(has_ended(readers[n]));
        must(kill(readers[n], SIGTERM));
    }
    for (int n = 0; n < READERS; n++)
        wait_until(has_ended(readers[n]));
}

RIG_TEST(slow_lookups_in_one_folder_overlap)
{
    put_many("store", 16, 1);
    rig_mount("");
    link_reset_counters();
    rig.link->delay_us = 200000;
    int64_t start = clock_now();
    sh("seq -f mnt/%%04g 0 15 | xargs -P16 -n1 stat");
    g_assert_cmpint(clock_now() - start, <, rig.link->trips * 200 * NS_PER_MS);
}

RIG_TEST_EACH(an_acl_that_was_out_of_reach_shows_afterwards, "coherence=exclusive", "ttl=1000")
{
    if (sh_status("touch store/file; setfacl -m u:4711:- store/file"))
        skip_test("the temporary folder has no ACLs");
    drive_plug(&rig.back, "SLOWFS_XATTRS=1");
    rig_mount(text("offline,%s", variant));
    stat_of("mnt/file");
    cut_link("EHOSTUNREACH");
    sh("! getfacl -n mnt/file | grep 4711");
    mend_link();
    wait_until(strcmp(stats_text("backing_reachable"), "true") == 0);
    sh("getfacl -n mnt/file | grep user:4711:---");
}
