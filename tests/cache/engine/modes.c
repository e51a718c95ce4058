/* Where each of the six modes puts data. */
#include "rig.h"

static bool is_one_of(const char *variant, const char *modes)
{
    return strstr(modes, variant + strlen("mode="));
}

static void mount_without_cleaner(const char *mode)
{
    rig_mount(text("%s,cleaning=nop", mode));
}

RIG_TEST_EACH(whether_a_miss_is_cached, EVERY_MODE)
{
    put("store/file", MIB, 1);
    rig_mount(variant);
    g_assert_cmpuint(fetched("file"), >=, MIB);
    g_assert_cmpint(fetched("file") == 0, ==, is_one_of(variant, "wt wb wa wi"));
}

RIG_TEST_EACH(when_a_write_reaches_the_backing, EVERY_MODE)
{
    put("store/file", MIB, 1);
    mount_without_cleaner(variant);
    bool later = is_one_of(variant, "wb wo");
    int fd = open_file("mnt/file", O_WRONLY);
    write_at(fd, noise(MIB, 2), MIB, 0);
    assert_noise("store/file", MIB, later ? 1 : 2);
    link_reset_counters();
    must(fsync(fd));
    g_assert_cmpint(rig.link->syncs == 0, ==, later);
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, later ? MIB : 0);
    close(fd);
    rig_unmount();
    assert_noise("store/file", MIB, 2);
}

RIG_TEST_EACH(whether_written_data_stays_cached, EVERY_MODE)
{
    put("store/old", MIB, 1);
    rig_mount("mode=wt");
    fetched("old");
    rig_unmount();
    rig_mount(variant);
    patch("mnt/old", 0, MIB, 2);
    put("mnt/new", MIB + 17, 3);
    rig_remount();
    g_assert_cmpint(fetched("old") == 0, ==, is_one_of(variant, "wt wb wa wo"));
    g_assert_cmpint(fetched("new") == 0, ==, is_one_of(variant, "wt wb wo"));
    assert_noise("store/old", MIB, 2);
    assert_noise("store/new", MIB + 17, 3);
}

RIG_TEST_EACH(dirty_data_from_an_earlier_mount_is_honoured, EVERY_MODE)
{
    put("store/file", MIB, 1);
    put("plain", MIB, 1);
    rig_mount(LAZY);
    for (off_t offset = 100; offset < (off_t)MIB; offset += 70 * KIB) {
        patch("mnt/file", offset, 9000, offset);
        patch("plain", offset, 9000, offset);
    }
    sh("sync mnt/file");
    rig_kill();
    mount_without_cleaner(variant);
    assert_same_tree("mnt/file", "plain");
    patch("mnt/file", 5000, 70 * KIB, 2);
    patch("plain", 5000, 70 * KIB, 2);
    assert_same_tree("mnt/file", "plain");
    rig_unmount();
    assert_same_tree("store/file", "plain");
}

RIG_TEST_EACH(writing_whole_sectors_fetches_nothing, EVERY_MODE)
{
    put("store/file", MIB, 1);
    rig_mount(text("%s,line_size=64K", variant));
    for (off_t offset = 4 * KIB; offset < (off_t)MIB; offset += 100 * KIB)
        patch("mnt/file", offset, 4 * KIB, 2);
    sh("xcachectl flush mnt");
    g_assert_cmpuint(rig.link->read_bytes, ==, 0);
    g_assert_cmpuint(rig.link->write_bytes, ==, 11 * (4 * KIB));
    fetched("file");
}

RIG_TEST_EACH(a_write_that_the_backing_refuses_is_not_served, "mode=wt", "mode=wa", "mode=wi",
              "mode=pt")
{
    put("store/file", 64 * KIB, 1);
    rig_mount(variant);
    fetched("file");
    int fd = open_file("mnt/file", O_RDWR);
    char seen[8 * KIB];
    must(pread(fd, seen, sizeof seen, 0));
    rig.link->write_errno = EDQUOT;
    assert_fails(pwrite(fd, noise(100, 2), 100, 5000), EDQUOT);
    assert_fails(pwrite(fd, noise(8 * KIB, 2), 8 * KIB, 0), EDQUOT);
    assert_fails(pwrite(fd, noise(8 * KIB, 2), 8 * KIB, 64 * KIB), EDQUOT);
    rig.link->write_errno = 0;
    must(pread(fd, seen, sizeof seen, 0));
    g_assert_cmpmem(seen, sizeof seen, noise(64 * KIB, 1), sizeof seen);
    assert_noise("mnt/file", 64 * KIB, 1);
}
