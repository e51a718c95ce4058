/* A backing that refuses writes, or stalls. */
#include <signal.h>

#include "rig.h"

enum { SIZE = 200 * 1024 };

static int errno_called(const char *name)
{
    int error = 1;
    while (g_strcmp0(strerrorname_np(error), name) != 0)
        error++;
    return error;
}

RIG_TEST_EACH(refused_data_stays_and_shows, "ENOSPC", "EDQUOT", "EIO", "EACCES", "EROFS")
{
    rig_mount(LAZY);
    put_synced("mnt/thesis", SIZE, 1);
    rig.link->write_errno = errno_called(variant);
    const char *said = sh_fails("xcachectl flush mnt");
    assert_contains(said, "thesis");
    assert_contains(said, g_strerror(errno_called(variant)));
    g_assert_cmpuint(stats_number("failing_files"), ==, 1);
    g_assert_cmpuint(stats_number("backing_errors"), >, 0);
    g_assert_cmpint(rig_unmount_status(), ==, 1);

    rig_mount_again();
    assert_noise("mnt/thesis", SIZE, 1);
    rig.link->write_errno = 0;
    sh("xcachectl flush mnt");
    g_assert_cmpuint(stats_number("failing_files"), ==, 0);
    assert_noise("store/thesis", SIZE, 1);
}

RIG_TEST(the_cleaner_backs_off)
{
    rig_mount("mode=wb,writeback_delay=0");
    rig.link->write_errno = ENOSPC;
    put("mnt/thesis", SIZE, 1);
    wait_until(stats_number("failing_files") == 1);
    int64_t start = clock_now();
    uint64_t errors = stats_number("backing_errors");
    sleep_ms(1000);
    errors = stats_number("backing_errors") - errors;
    g_assert_cmpuint(errors, <=, 2 * (1 + (clock_now() - start) / NS_PER_S));
    assert_contains(sh("grep thesis log"), "No space");
    rig.link->write_errno = 0;
}

RIG_TEST(a_file_that_is_refused_holds_up_no_other)
{
    need_root();
    sh("mkdir store/small; mount -n -t tmpfs -o size=64K small store/small");
    rig_mount("mode=wb,writeback_delay=0,size=16M");
    put("mnt/small/stuck", SIZE, 1);
    wait_until(stats_number("failing_files") == 1);
    put_many("mnt/others", 20, MIB);
    wait_until(stats_number("dirty_files") == 1);
    assert_same_tree("mnt/others", "store/others");
    sh("xcachectl flush mnt/others; mount -n -o remount,size=1M store/small; xcachectl flush mnt");
    assert_noise("store/small/stuck", SIZE, 1);
}

RIG_TEST(a_failed_read_is_not_remembered)
{
    put("store/file", SIZE, 1);
    rig_mount("coherence=exclusive");
    int fd = open_file("mnt/file", O_RDONLY);
    rig.link->all_errno = EIO;
    assert_fails(pread(fd, noise(KIB, 0), KIB, 0), EIO);
    assert_fails(access("mnt/other", F_OK), EIO);
    rig.link->all_errno = 0;
    put("store/other", KIB, 2);
    assert_reads(fd, noise(SIZE, 1), SIZE, 0);
    assert_noise("mnt/other", KIB, 2);
}

/* Returns once the command waits for the backing. */
static pid_t start_stalled(const char *command)
{
    rig.link->stalled = 1;
    link_reset_counters();
    pid_t waiter = sh_start("exec env --default-signal %s", command);
    wait_until(rig.link->trips > 0);
    return waiter;
}

RIG_TEST_EACH(ctrl_c_ends_a_wait_for_a_stalled_backing, "cat mnt/file", "ls mnt/folder",
              "stat mnt/folder/unknown", "df mnt", "mkdir mnt/new", "rm mnt/file",
              "cp store/file mnt/dirty", "xcachectl flush mnt")
{
    put("store/file", SIZE, 1);
    put("store/hot", SIZE, 2);
    must(mkdir("store/folder", 0755));
    /* The daemon's thread outlives the program's descriptor. Freed memory should not look alive. */
    g_setenv("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0:glibc.malloc.perturb=165", TRUE);
    rig_mount(LAZY ",coherence=exclusive");
    fetched("hot");
    put_synced("mnt/dirty", SIZE, 3);
    sh("stat mnt/file mnt/folder");
    int hot = open_file("mnt/hot", O_RDONLY);

    pid_t waiter = start_stalled(variant);
    assert_reads(hot, noise(SIZE, 2), SIZE, 0);
    must(kill(waiter, SIGINT));
    wait_until(has_ended(waiter));
    g_assert_cmpint(exit_status(waiter), !=, 0);

    rig.link->stalled = 0;
    close(hot);
    rig_remount();
    fetched(".");
}

RIG_TEST(a_reader_that_is_stopped_and_continued_gets_its_data)
{
    put("store/file", SIZE, 1);
    rig_mount("coherence=exclusive");
    sh("stat mnt/file");
    pid_t reader = start_stalled("dd if=mnt/file of=copy status=none");
    must(kill(reader, SIGSTOP));
    sleep_ms(400);
    rig.link->stalled = 0;
    must(kill(reader, SIGCONT));
    g_assert_cmpint(exit_status(reader), ==, 0);
    assert_noise("copy", SIZE, 1);
}

RIG_TEST(write_back_goes_on_while_the_cleaner_is_stalled)
{
    rig_mount(LAZY ",coherence=exclusive");
    put_synced("mnt/thesis", SIZE, 1);
    int fd = open_file("mnt/thesis", O_RDWR);
    pid_t flush = start_stalled("xcachectl flush mnt");
    write_at(fd, noise(SIZE, 2), SIZE, 0);
    must(fsync(fd));
    assert_reads(fd, noise(SIZE, 2), SIZE, 0);
    rig.link->stalled = 0;
    g_assert_cmpint(exit_status(flush), ==, 0);
    must(close(fd));
    rig_unmount();
    assert_noise("store/thesis", SIZE, 2);
}
