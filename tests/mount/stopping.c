/* Every way to end a mount flushes it, or says why not. */
#include <signal.h>

#include "mounts.h"
#include "rig.h"

static void mount_with_dirty_data(void)
{
    rig_mount(LAZY);
    put_synced("mnt/thesis", MIB, 1);
    rig.link->bytes_per_s = 4 * MIB;
}

RIG_TEST_EACH(a_signal_flushes_and_unmounts, "TERM", "INT")
{
    mount_with_dirty_data();
    sh("kill -%s %d", variant, rig.daemon);
    g_assert_cmpint(rig_wait(), ==, 0);
    g_assert_false(is_mounted("mnt"));
    assert_noise("store/thesis", MIB, 1);
    rig_mount_again();
    g_assert_cmpuint(fetched("thesis"), ==, 0);
}

RIG_TEST(sigterm_does_not_wait_for_open_files)
{
    mount_with_dirty_data();
    write_at(open_file("mnt/open", O_WRONLY | O_CREAT), noise(9000, 2), 9000, 0);
    must(kill(rig.daemon, SIGTERM));
    g_assert_cmpint(rig_wait(), ==, 0);
    g_assert_false(is_mounted("mnt"));
    assert_noise("store/open", 9000, 2);
}

RIG_TEST(stop_flushes_unmounts_and_waits)
{
    mount_with_dirty_data();
    sh("xcachectl stop mnt");
    assert_noise("store/thesis", MIB, 1);
    g_assert_false(is_mounted("mnt"));
    sh("xcachectl check cache");
    g_assert_cmpint(rig_wait(), ==, 0);
}

RIG_TEST(stop_says_what_it_could_not_flush)
{
    mount_with_dirty_data();
    rig.link->write_errno = ENOSPC;
    assert_contains(sh_fails("xcachectl stop mnt"), "space");
    rig.link->write_errno = 0;
    if (!is_mounted("mnt")) {
        rig_wait();
        rig_mount_again();
    }
    rig_unmount();
    assert_noise("store/thesis", MIB, 1);
}

RIG_TEST(stop_leaves_a_busy_mount_working)
{
    mount_with_dirty_data();
    int fd = open_file("mnt/thesis", O_RDONLY);
    sh_fails("xcachectl stop mnt");
    g_assert_true(is_mounted("mnt"));
    assert_reads(fd, noise(MIB, 1), MIB, 0);
}

RIG_TEST(what_an_unmount_could_not_flush_the_next_mount_does)
{
    mount_with_dirty_data();
    rig.link->write_errno = ENOSPC;
    rig_unmount_status();
    assert_contains(sh("cat log"), "space");
    rig.link->write_errno = 0;
    rig_mount("mode=wt,cleaning=alru,writeback_delay=0");
    wait_until(stats_number("dirty_bytes") == 0);
    assert_noise("store/thesis", MIB, 1);
}

RIG_TEST(a_mount_just_after_an_unmount_waits_for_the_old_daemon)
{
    mount_with_dirty_data();
    rig.link->bytes_per_s = MIB;
    pid_t old = rig.daemon;
    g_assert_true(unmount("mnt", false));
    rig.daemon = 0;
    rig_mount_again();
    assert_noise("mnt/thesis", MIB, 1);
    g_assert_cmpint(exit_status(old), ==, 0);
}

RIG_TEST(a_lazy_unmount_serves_open_files_to_the_end)
{
    rig_mount(LAZY);
    int fd = open_file("mnt/file", O_RDWR | O_CREAT);
    g_assert_true(unmount("mnt", true));
    write_at(fd, noise(9000, 1), 9000, 0);
    close(fd);
    g_assert_cmpint(rig_wait(), ==, 0);
    assert_noise("store/file", 9000, 1);
}
