/* Other writers' doings that are easily taken for something else. */
#include <dirent.h>

#include "rig.h"

RIG_TEST(an_open_after_a_failed_one_is_checked_too)
{
    put("store/gone", KIB, 1);
    put("store/changed", KIB, 2);
    rig_mount("");
    read_tree("mnt");
    must(unlink("store/gone"));
    patch("store/changed", 0, KIB, 3);

    g_assert_cmpint(open("mnt/gone", O_RDONLY), ==, -1);
    g_assert_cmpint(errno, ==, ENOENT);
    assert_noise("mnt/changed", KIB, 3);
}

RIG_TEST(writing_to_a_replaced_link_leaves_the_other_name_alone)
{
    put("store/a", KIB, 1);
    must(link("store/a", "store/b"));
    rig_mount_direct("ttl=1h");
    read_tree("mnt");
    put("store/new", KIB, 2);
    must(rename("store/new", "store/b"));

    put("mnt/b", KIB, 3);
    assert_noise("store/a", KIB, 1);
    assert_noise("store/b", KIB, 3);
}

RIG_TEST(a_link_made_outside_shows_our_dirty_data)
{
    put("store/a", KIB, 1);
    rig_mount_direct(LAZY ",ttl=0");
    patch("mnt/a", 0, KIB, 2);
    must(link("store/a", "store/b"));
    assert_noise("mnt/b", KIB, 2);
}

/* The new file is larger, so that it could pass for the old one having grown. */
RIG_TEST(a_file_deleted_and_made_anew_never_reads_as_a_mix)
{
    put("store/file", MIB, 1);
    rig_mount("");
    fetched("file");
    int fd = open_file("mnt/file", O_RDONLY);
    assert_reads(fd, noise(MIB, 1), 4 * KIB, 0);
    must(unlink("store/file"));
    put("store/file", 2 * MIB, 2);

    assert_noise("mnt/file", 2 * MIB, 2);
    drop_pages(fd);
    assert_reads(fd, noise(MIB, 1), MIB, 0);
    close(fd);
}

RIG_TEST(a_log_in_a_busy_folder_can_be_followed)
{
    put("store/log", 5 * KIB, 1);
    rig_mount("ttl=0");
    fetched("log");
    int fd = open_file("mnt/log", O_RDONLY);
    put("store/other", KIB, 2);
    patch("store/log", 0, 9 * KIB, 1);

    assert_reads(fd, noise(9 * KIB, 1), 9 * KIB, 0);
    close(fd);
}

RIG_TEST(a_partly_cached_file_that_is_renamed_outside_reads_on)
{
    put("store/log", 8 * MIB, 1);
    rig_mount_direct("");
    sh("head -c 1 mnt/log >/dev/null");
    int fd = open_file("mnt/log", O_RDONLY);
    must(rename("store/log", "store/log.1"));

    assert_reads(fd, noise(8 * MIB, 1) + 7 * MIB, MIB, 7 * MIB);
    close(fd);
}

static int count_entries(DIR *folder)
{
    int entries = 0;
    for (rewinddir(folder); readdir(folder);)
        entries++;
    return entries;
}

RIG_TEST(a_rewound_directory_shows_new_names)
{
    put("store/spool/first", KIB, 1);
    rig_mount_direct("ttl=200ms");
    DIR *folder = opendir("mnt/spool");
    g_assert_nonnull(folder);
    g_assert_cmpint(count_entries(folder), ==, 3);
    put("store/spool/second", KIB, 2);

    for (int waited = 0; count_entries(folder) == 3 && waited < 1000; waited++)
        clock_sleep(10 * NS_PER_MS);
    g_assert_cmpint(count_entries(folder), ==, 4);
    closedir(folder);
}

RIG_TEST(a_listing_gives_the_new_type_of_a_name)
{
    put("store/name", KIB, 1);
    rig_mount_direct("ttl=0");
    read_tree("mnt");
    sh("rm store/name; mkdir store/name");
    g_assert_cmpstr(sh("find mnt -mindepth 1 -type d"), ==, "mnt/name");
}

RIG_TEST(a_file_deleted_while_open_leaves_no_hidden_name)
{
    put("store/folder/file", KIB, 1);
    rig_mount("coherence=exclusive");
    int fd = open_file("mnt/folder/file", O_RDONLY);
    must(unlink("mnt/folder/file"));
    g_assert_cmpuint(list_names("mnt/folder")->len, ==, 0);
    close(fd);
}

RIG_TEST(a_cached_tree_is_listed_and_copied_offline_without_complaint)
{
    put_many("store/tree", 3, KIB);
    rig_mount("offline");
    read_tree("mnt/tree");
    rig.link->all_errno = EHOSTUNREACH;

    g_assert_cmpstr(sh("ls -lR mnt/tree 2>&1 >/dev/null; cp -a mnt/tree copy 2>&1"), ==, "");
    assert_same_tree("copy", "store/tree");
    rig.link->all_errno = 0;
}

RIG_TEST(fsync_stays_on_the_ssd_after_a_failed_write_back)
{
    rig_mount(LAZY);
    put_synced("mnt/file", MIB, 1);
    rig.link->write_errno = ENOSPC;
    sh_fails("xcachectl flush mnt");

    int fd = open_file("mnt/file", O_WRONLY);
    write_at(fd, noise(MIB, 2), MIB, 0);
    must(fsync(fd));
    close(fd);
    rig.link->write_errno = 0;
    rig_unmount();
    assert_noise("store/file", MIB, 2);
}
