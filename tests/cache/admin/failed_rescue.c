/* The ways to get dirty data to safety fail in their turn. Each says so, and can be tried again. */
#include <signal.h>

#include "mounts.h"
#include "rig.h"

static void make_dirty(const char *options)
{
    rig_mount(options);
    put_synced("mnt/thesis", MIB, 1);
}

static void assert_next_mount_flushes(void)
{
    rig_mount_again();
    rig_unmount();
    assert_noise("store/thesis", MIB, 1);
}

RIG_TEST(a_second_signal_gives_up_a_flush_that_hangs)
{
    make_dirty(LAZY);
    rig.link->stalled = true;
    must(kill(rig.daemon, SIGTERM));
    wait_until(!is_mounted("mnt"));
    must(kill(rig.daemon, SIGINT));
    wait_until(sh_status("grep -q 'stays in the cache' log") == 0);
    rig.link->stalled = false;
    g_assert_cmpint(rig_wait(), ==, 1);
    assert_next_mount_flushes();
}

RIG_TEST(an_absent_backing_is_refused_unless_offline_was_set)
{
    sh("mkdir nas");
    rig_mount_command("exec xcachefs nas mnt -f -o cache=cache,size=16M," LAZY);
    put_synced("mnt/thesis", MIB, 1);
    rig_kill();
    must(rename("nas", "away"));
    assert_contains(rig_refusal("nas mnt -o cache=cache"), "No such file");

    must(rename("away", "nas"));
    rig_mount_again();
    sh("xcachectl set mnt offline=on");
    rig_kill();
    must(rename("nas", "away"));
    rig_mount_again();
    assert_noise("mnt/thesis", MIB, 1);
    must(rename("away", "nas"));
    sh("xcachectl flush mnt");
    assert_noise("nas/thesis", MIB, 1);
}

RIG_TEST_EACH(ours_outlasts_a_resolve_that_the_backing_refuses, "mode=wb", "mode=wt")
{
    make_dirty(LAZY);
    put("store/thesis", KIB, 2);
    sh_fails("xcachectl flush mnt");
    sh("xcachectl set mnt %s", variant);
    rig.link->write_errno = ENOSPC;
    assert_contains(sh_fails("xcachectl resolve mnt ours"), "could not be settled");
    rig_kill();

    rig.link->write_errno = 0;
    rig_mount_again();
    sh("xcachectl resolve mnt ours");
    assert_noise("store/thesis", MIB, 1);
    g_assert_cmpstr(stats_text("state"), ==, "clean");
}

RIG_TEST(ours_does_not_replace_a_folder)
{
    make_dirty(LAZY);
    must(unlink("store/thesis"));
    put("store/thesis/chapter", KIB, 2);
    sh_fails("xcachectl flush mnt");
    assert_contains(sh_fails("xcachectl resolve mnt ours"), "could not be settled");
    assert_noise("store/thesis/chapter", KIB, 2);
    sh("rm -r store/thesis; xcachectl resolve mnt ours");
    assert_noise("store/thesis", MIB, 1);
}

RIG_TEST_EACH(a_copy_that_does_not_fit_is_an_error, "mnt", "cache")
{
    need_root();
    make_dirty(LAZY);
    if (g_str_equal(variant, "cache"))
        rig_kill();
    sh("mkdir small; mount -n -t tmpfs -o size=256K small small");
    assert_contains(sh_fails("xcachectl recover %s small", variant), "No space");
    sh("xcachectl recover %s saved", variant);
    assert_noise("saved/thesis", MIB, 1);
}

RIG_TEST(recover_copies_what_damaged_records_leave_and_says_so)
{
    rig_mount(LAZY);
    rig_remount();
    put_synced("mnt/thesis", MIB, 1);
    put_synced("mnt/later", KIB, 2);
    rig_kill();
    sh("shred -n1 -x cache/checkpoint.*");
    assert_contains(sh_fails("xcachectl recover cache saved"), "records are damaged");
    assert_noise("saved/thesis", MIB, 1);
}

RIG_TEST_EACH(a_deleted_file_that_is_still_read_outlasts_a_detach, "closed-before", "closed-after")
{
    make_dirty(LAZY);
    int fd = open_file("mnt/thesis", O_RDONLY);
    sh(g_str_equal(variant, "closed-before") ? "rm mnt/thesis" : "rm mnt/thesis 3>>mnt/thesis");
    sh("xcachectl detach mnt; rm -r cache; xcachectl attach mnt");
    assert_reads(fd, noise(MIB, 1), MIB, 0);
}

RIG_TEST(forgetting_one_backing_leaves_the_others_data)
{
    put("disk/file", 2 * MIB, 2);
    make_dirty(LAZY);
    put("store/clean", MIB, 3);
    sh("xcachectl refresh mnt; xcachectl warm mnt/clean; mkdir second;"
       "xcachefs disk second -o cache=cache; xcachectl warm second; xcachectl stop second");
    g_assert_cmpuint(stats_number("occupancy_bytes"), ==, 4 * MIB);
    sh("xcachectl forget mnt disk");
    g_assert_cmpuint(stats_number("occupancy_bytes"), ==, 2 * MIB);
    g_assert_cmpuint(fetched("clean"), ==, 0);
    rig_kill();
    assert_next_mount_flushes();
}
