/* The backing's file is cut short, or is away for a while, behind the cache's back. */
#include "rig.h"

static void hide_a_dirty_file(void)
{
    put("store/work/thesis", 64 * KIB, 1);
    rig_mount_direct(LAZY);
    patch("mnt/work/thesis", 0, 8 * KIB, 2);
    sh("sync mnt/work/thesis; mv store/work away");
    sh_fails("xcachectl flush mnt");
    g_assert_cmpuint(stats_number("conflicts"), ==, 1);
}

RIG_TEST_EACH(a_conflict_ends_when_the_folder_comes_back, "mounted", "killed")
{
    hide_a_dirty_file();
    if (g_str_equal(variant, "killed")) {
        rig_kill();
        rig_mount_again();
    }
    sh("mv away store/work; xcachectl refresh mnt; cat mnt/work/thesis; xcachectl flush mnt");
    g_assert_cmpuint(stats_number("conflicts"), ==, 0);
    char *merged = noise(64 * KIB, 1);
    memcpy(merged, noise(8 * KIB, 2), 8 * KIB);
    assert_holds("store/work/thesis", merged, 64 * KIB);
    assert_holds("mnt/work/thesis", merged, 64 * KIB);
    rig_remount();
    assert_holds("mnt/work/thesis", merged, 64 * KIB);
}

RIG_TEST(but_not_over_what_was_written_since)
{
    hide_a_dirty_file();
    sh("mv away store/work; xcachectl refresh mnt");
    patch("mnt/work/thesis", 0, 64 * KIB, 3);
    sh_fails("xcachectl flush mnt");
    sh_fails("xcachectl flush mnt");
    assert_noise("store/work/thesis", 64 * KIB, 3);
    assert_noise("mnt/work/thesis", 64 * KIB, 3);
    sh("xcachectl recover mnt saved; xcachectl resolve mnt theirs");
    assert_reads(open_file("saved/work/thesis", O_RDONLY), noise(8 * KIB, 2), 8 * KIB, 0);
}

RIG_TEST(and_one_who_opened_the_file_meanwhile_loses_no_write)
{
    hide_a_dirty_file();
    sh("mv away store/work; xcachectl refresh mnt");
    int fd = open_file("mnt/work/thesis", O_RDWR);
    sh_status("xcachectl flush mnt");
    write_at(fd, noise(64 * KIB, 3), 64 * KIB, 0);
    must(fsync(fd));
    close(fd);
    sh_status("xcachectl flush mnt");
    assert_noise("mnt/work/thesis", 64 * KIB, 3);
    assert_noise("store/work/thesis", 64 * KIB, 3);
    sh_status("xcachectl resolve mnt theirs");
}

RIG_TEST_EACH(a_file_cut_short_under_a_reader_gains_no_zeros, EVERY_COHERENCE)
{
    put("store/file", MIB, 1);
    rig_mount_direct(text("%s,ttl=1h", variant));
    int fd = open_file("mnt/file", O_RDONLY | O_DIRECT);
    char *seen = noise(64 * KIB, 2);
    g_assert_cmpint(pread(fd, seen, 4 * KIB, 0), ==, 4 * KIB);
    must(truncate("store/file", 512 * KIB + 100));
    g_assert_cmpint(pread(fd, seen, 64 * KIB, 512 * KIB), ==, 100);
    assert_bytes("the end", seen, noise(MIB, 1) + 512 * KIB, 100);
    assert_noise("mnt/file", 512 * KIB + 100, 1);
}

RIG_TEST_EACH(nor_does_one_that_is_read_through_the_kernels_pages, EVERY_COHERENCE)
{
    put("store/file", 16 * MIB, 1);
    rig_mount_direct(text("%s,ttl=1h", variant));
    int fd = open_file("mnt/file", O_RDONLY);
    char *seen = noise(64 * KIB, 2);
    g_assert_cmpint(posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM), ==, 0);
    g_assert_cmpint(pread(fd, seen, 4 * KIB, 0), ==, 4 * KIB);
    must(truncate("store/file", 8 * MIB + 100));
    g_assert_cmpint(pread(fd, seen, 64 * KIB, 8 * MIB), ==, 100);
    assert_noise("mnt/file", 8 * MIB + 100, 1);
}

RIG_TEST(under_dirty_data_that_is_an_error_and_a_conflict)
{
    put("store/file", MIB, 1);
    rig_mount_direct(LAZY ",coherence=exclusive");
    int fd = open_file("mnt/file", O_RDWR | O_DIRECT);
    char *data = noise(4 * KIB, 2);
    write_at(fd, data, 4 * KIB, 0);
    must(truncate("store/file", 64 * KIB));
    g_assert_cmpint(pread(fd, noise(4 * KIB, 3), 4 * KIB, 512 * KIB), ==, -1);
    close(fd);
    sh_fails("xcachectl flush mnt");
    assert_noise("store/file", 64 * KIB, 1);
    sh("xcachectl recover mnt saved; xcachectl resolve mnt theirs");
    assert_reads(open_file("saved/file", O_RDONLY), data, 4 * KIB, 0);
}

RIG_TEST(a_conflict_takes_all_the_names_of_a_file)
{
    put("store/one", 8 * KIB, 1);
    sh("ln store/one store/two; ln store/one store/three");
    rig_mount_direct(LAZY ",coherence=exclusive");
    sh("ls -l mnt");
    patch("mnt/two", 0, 8 * KIB, 2);
    put("store/one", 12 * KIB, 3);
    sh_fails("xcachectl flush mnt");
    assert_same_tree("mnt", "store");
    sh("xcachectl resolve mnt ours");
    assert_noise("store/three", 8 * KIB, 2);
    assert_same_tree("mnt", "store");
}
