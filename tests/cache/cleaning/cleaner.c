/* When and how dirty data goes to the backing. */
#include "rig.h"

RIG_TEST_EACH(old_dirty_data_is_written_synced_and_kept, "cleaning=alru", "cleaning=acp")
{
    rig_mount(text("mode=wb,writeback_delay=1,%s", variant));
    put_many("mnt", 3, MIB + 1);
    sh("touch -d @1600000000.123456789 mnt/0001");
    wait_until(stats_number("dirty_bytes") == 0);
    g_assert_cmpuint(rig.link->syncs, >, 0);
    g_assert_cmpuint(fetched("."), ==, 0);
    assert_same_time(stat_of("store/0001").st_mtim, (struct timespec){1600000000, 123456789});
}

RIG_TEST_EACH(dirty_data_waits_until_it_is_due, "cleaning=nop,writeback_delay=0",
              "cleaning=alru,writeback_delay=1000")
{
    rig_mount(text("mode=wb,%s", variant));
    put_synced("mnt/file", MIB, 1);
    sleep_ms(1200);
    g_assert_cmpuint(rig.link->write_bytes, ==, 0);
    sh("xcachectl set mnt cleaning=alru writeback_delay=0");
    wait_until(stats_number("dirty_bytes") == 0);
    assert_noise("store/file", MIB, 1);
}

RIG_TEST(young_data_is_cleaned_above_writeback_percent)
{
    rig_mount("mode=wb,size=32M,writeback_delay=1000,writeback_percent=10");
    put_many("mnt", 16, MIB);
    wait_until(stats_number("dirty_bytes") <= 8 * MIB);
}

RIG_TEST(writeback_rate_is_a_cap)
{
    rig_mount("mode=wb,writeback_delay=0,writeback_rate=1M,writeback_percent=50");
    int64_t start = clock_now();
    put_many("mnt", 16, MIB);
    wait_until(rig.link->write_bytes > 0);
    sleep_ms(1000);
    uint64_t sent = rig.link->write_bytes, seconds = (clock_now() - start) / NS_PER_S + 1;
    g_assert_cmpuint(sent, <=, (seconds + 4) * MIB);
}

RIG_TEST(scattered_writes_reach_the_backing_merged_and_once)
{
    enum { SECTORS = 1024 };
    put("store/file", 4 * MIB, 1);
    rig_mount(LAZY);
    const char *data = noise(4 * MIB, 2);
    int fd = open_file("mnt/file", O_WRONLY);
    for (unsigned n = 0; n < 2 * SECTORS; n++) {
        off_t offset = n * 389 % SECTORS * (4 * KIB);
        write_at(fd, data + offset, 4 * KIB, offset);
    }
    sh("xcachectl flush mnt");
    g_assert_cmpuint(rig.link->write_bytes, ==, 4 * MIB);
    g_assert_cmpuint(rig.link->writes, <=, 32);
    g_assert_cmpuint(rig.link->syncs, >, 0);
    assert_noise("store/file", 4 * MIB, 2);
}

RIG_TEST(several_files_are_cleaned_at_once)
{
    rig_mount(LAZY);
    put_many("mnt", 16, 4 * KIB);
    link_reset_counters();
    rig.link->delay_us = 100000;
    pid_t flush = sh_start("xcachectl flush mnt");
    /* One at a time, the first sync would come before the third write. */
    wait_until(rig.link->syncs > 0);
    g_assert_cmpuint(rig.link->writes, >, 2);
    rig.link->delay_us = 0;
    g_assert_cmpint(exit_status(flush), ==, 0);
}

RIG_TEST(a_write_during_cleaning_stays_dirty)
{
    rig_mount(LAZY);
    put("mnt/file", 256 * KIB, 1);
    rig.link->bytes_per_s = 512 * KIB;
    pid_t flush = sh_start("xcachectl flush mnt");
    sleep_ms(200);
    patch("mnt/file", 0, 256 * KIB, 2);
    rig.link->bytes_per_s = 0;
    g_assert_cmpint(exit_status(flush), ==, 0);
    assert_noise("mnt/file", 256 * KIB, 2);
    rig_unmount();
    assert_noise("store/file", 256 * KIB, 2);
}

RIG_TEST(a_kill_during_cleaning_is_no_conflict)
{
    rig_mount(LAZY);
    put_synced("mnt/file", 8 * MIB, 1);
    rig.link->bytes_per_s = 8 * MIB;
    pid_t flush = sh_start("xcachectl flush mnt");
    wait_until(rig.link->writes > 0);
    rig_kill();
    g_assert_cmpint(exit_status(flush), ==, 1);
    rig.link->bytes_per_s = 0;
    rig_mount_again();
    assert_noise("mnt/file", 8 * MIB, 1);
    sh("xcachectl flush mnt");
    g_assert_cmpuint(stats_number("conflicts"), ==, 0);
    assert_noise("store/file", 8 * MIB, 1);
}

RIG_TEST(flush_takes_a_file_or_a_folder)
{
    rig_mount(LAZY);
    put("mnt/folder/deep/file", MIB, 1);
    put("mnt/single", MIB, 2);
    sh("xcachectl flush mnt/folder");
    assert_noise("store/folder/deep/file", MIB, 1);
    sh("xcachectl flush mnt/single");
    assert_noise("store/single", MIB, 2);
    g_assert_cmpstr(stats_text("state"), ==, "clean");
}

RIG_TEST(a_failed_flush_names_the_file_and_the_cause)
{
    rig_mount(LAZY);
    put_synced("mnt/thesis", MIB, 1);
    rig.link->write_errno = ENOSPC;
    const char *said = sh_fails("xcachectl flush mnt");
    assert_contains(said, "thesis");
    assert_contains(said, "space");
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, MIB);
    assert_noise("mnt/thesis", MIB, 1);
    rig.link->write_errno = 0;
    sh("xcachectl flush mnt");
    assert_noise("store/thesis", MIB, 1);
}

RIG_TEST(the_cleaner_tries_again_after_an_error)
{
    rig_mount("mode=wb,writeback_delay=0");
    rig.link->write_errno = EIO;
    put("mnt/file", MIB, 1);
    wait_until(stats_number("failing_files") == 1);
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, MIB);
    rig.link->write_errno = 0;
    wait_until(stats_number("dirty_bytes") == 0);
    assert_noise("store/file", MIB, 1);
}

RIG_TEST_EACH(a_file_that_is_put_in_place_is_written_back_at_once, "mv", "ln")
{
    rig_mount("mode=wb,writeback_delay=1h");
    put("mnt/draft", KIB, 1);
    put("mnt/ref.lock", KIB, 2);
    sh("%s mnt/ref.lock mnt/ref", variant);
    wait_until(stats_number("dirty_files") == 1);
    assert_noise("store/ref", KIB, 2);
    assert_holds("store/draft", "", 0);
}
