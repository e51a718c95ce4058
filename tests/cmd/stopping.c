/* Every way to end a mount flushes it, or says why not. */
#include <signal.h>
#include <sys/mount.h>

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

static bool a_kernel_wait_holds_up_a_notice(void)
{
    return sh_status("for process in %d $(grep -ls '^PPid:.%d$' /proc/*/status | cut -d/ -f3); do "
                     "cat /proc/$process/task/*/stat; done | "
                     "grep -E '\\((notifier|fuse-courier)\\) D'",
                     rig.daemon, rig.daemon) == 0;
}

/* Without a shell, which would close its copy of our file and so need the daemon. */
static bool is_in_state(pid_t process, char state)
{
    g_autofree char *line = NULL;
    g_assert_true(g_file_get_contents(text("/proc/%d/stat", process), &line, NULL, NULL));
    return strrchr(line, ')')[2] == state;
}

static pid_t start_stuck_reader(int fd, unsigned mebibyte)
{
    char byte;
    pid_t reader = (pid_t)must(fork());

    if (reader == 0)
        _exit(pread(fd, &byte, 1, mebibyte * MIB) < 0);
    wait_until(is_in_state(reader, 'D'));
    return reader;
}

/* SIGTERM has the kernel drop the pages of files that are open for writing. That waits for the
 * reads under way, and only the daemon could answer those. */
RIG_TEST_EACH(a_kill_frees_a_mount_whose_notice_waits_for_a_request, "taken", "never taken")
{
    put("store/file", 16 * MIB, 1);
    rig_mount("mode=wt");
    int fd = open_file("mnt/file", O_RDWR);
    rig.link->stalled = 1;
    pid_t first = start_stuck_reader(fd, 0);
    must(kill(rig.daemon, SIGTERM));
    wait_until(a_kernel_wait_holds_up_a_notice());
    if (g_str_equal(variant, "never taken")) {
        must(kill(rig.daemon, SIGSTOP));
        wait_until(is_in_state(rig.daemon, 'T'));
    }
    pid_t second = start_stuck_reader(fd, 12);

    must(kill(rig.daemon, SIGKILL));
    rig.link->stalled = 0;
    bool freed = false;
    for (int round = 0; round < 1000 && !freed; round++) {
        sleep_ms(20);
        freed = has_ended(first) && has_ended(second) && has_ended(rig.daemon);
    }
    /* Or else not even this test could end. */
    if (!freed)
        umount2(text("%s/mnt", rig.top), MNT_FORCE);
    g_assert_true(freed);
    assert_fails(pread(fd, &(char){0}, 1, 8 * MIB), ENOTCONN);
    close(fd);
    rig_kill();
    rig_mount_again();
    assert_noise("mnt/file", 16 * MIB, 1);
}
