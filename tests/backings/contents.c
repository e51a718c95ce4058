/* One client: what stays cached, what is left on the backing, and errors that come late. */
#include "mounts.h"
#include "site.h"

enum { FILES = 8, FILE_SIZE = 70000 };

/* Where times go by the second, a file is not trusted until its second has passed. */
static void let_stamps_settle(const char *path)
{
    sleep_ms(stat_of(path).st_ctim.tv_nsec ? 20 : 1100);
}

static void assert_tree_is_warm(void)
{
    uint64_t before = stats_number("backing_read_bytes");
    assert_same_tree("mnt/tree", "store/tree");
    g_assert_cmpuint(stats_number("backing_read_bytes"), ==, before);
}

SCENARIO(the_cache_is_warm_after_a_remount, BOTH_MODES)
{
    put_many("back/tree/read", FILES, FILE_SIZE);
    let_stamps_settle("back/tree/read");
    site_mount(variant);
    read_tree("mnt/tree");
    put_many("mnt/tree/written", FILES, FILE_SIZE);
    rig_remount();
    assert_tree_is_warm();

    /* Another mount of the backing has another device number, and perhaps other inode numbers. */
    rig_unmount();
    g_assert_true(unmount("back", false));
    sh("mount -n --bind second back");
    rig_mount_again();
    assert_tree_is_warm();
}

SCENARIO(synced_data_survives_a_kill, BOTH_MODES)
{
    if (!site_renames_folders())
        site_skip("the bare backing loses a file whose folder is renamed");
    site_mount(variant);
    must(mkdir("mnt/drafts", 0755));
    put_synced("mnt/drafts/thesis", MIB, 1);
    must(rename("mnt/drafts", "mnt/final"));
    rig_kill();
    rig_mount_again();
    assert_noise("mnt/final/thesis", MIB, 1);
    rig_unmount();
    assert_noise("store/final/thesis", MIB, 1);
}

/* NFS and FUSE keep a file that is removed while open under a hidden name, which blocks rmdir. */
SCENARIO(a_folder_can_be_removed_right_after_a_close, BOTH_MODES)
{
    site_mount(variant);
    for (unsigned round = 0; round < 15; round++) {
        must(mkdir("mnt/folder", 0755));
        put("mnt/folder/file", FILE_SIZE, round);
        put("mnt/folder/file.new", FILE_SIZE, round + 1);
        must(rename("mnt/folder/file.new", "mnt/folder/file"));
        if (round % 2)
            assert_noise("mnt/folder/file", FILE_SIZE, round + 1);
        must(unlink("mnt/folder/file"));
        if (round % 3 == 0)
            g_assert_cmpuint(list_names("mnt/folder")->len, ==, 0);
        must(rmdir("mnt/folder"));
    }
    put_many("mnt/tree/below", FILES, FILE_SIZE);
    sh("cat mnt/tree/below/* >/dev/null; rm -r mnt/tree");
    g_assert_cmpuint(list_names("store")->len, ==, 0);
}

SCENARIO(a_file_removed_while_open_leaves_nothing_behind, BOTH_MODES)
{
    site_require("echo old >file; sleep 1.1; exec 3>>file 4<file; rm file; echo new >&3;"
                 "same \"$(xargs <&4)\" 'old new'");
    put("back/folder/file", FILE_SIZE, 1);
    site_mount(variant);
    int fd = open_file("mnt/folder/file", O_RDWR);
    must(unlink("mnt/folder/file"));
    write_at(fd, noise(KIB, 2), KIB, FILE_SIZE);
    assert_reads(fd, noise(FILE_SIZE, 1), FILE_SIZE, 0);
    assert_reads(fd, noise(KIB, 2), KIB, FILE_SIZE);
    must(close(fd));
    sh("rm -r mnt/folder");
    g_assert_cmpuint(list_names("store")->len, ==, 0);
}

static void fill_backing(void)
{
    if (!g_getenv("BACKING_MAY_FILL"))
        site_skip("BACKING_MAY_FILL is not set");
    int fd = open_file("store/ballast", O_WRONLY | O_CREAT);
    off_t size = 0;
    for (off_t step = 1024 * MIB; step >= (off_t)(4 * KIB); step /= 2)
        while (fallocate(fd, 0, size, step) == 0)
            size += step;
    const char *block = errno == EOPNOTSUPP ? noise(MIB, 0) : NULL;
    while (block && size < (off_t)GIB && write(fd, block, MIB) > 0)
        size += MIB;
    g_assert_cmpint(errno, ==, ENOSPC);
    close(fd);
}

/* Returns the first errno of writing and closing, or 0. */
static int error_of_writing(const char *path, size_t size, uint64_t seed)
{
    g_autofree char *data = noise(size, seed);
    int fd = open_file(path, O_WRONLY);
    ssize_t written = 0;
    for (size_t at = 0; at < size && written >= 0; at += written)
        written = write(fd, data + at, size - at);
    int error = written < 0 ? errno : 0;
    return close(fd) && !error ? errno : error;
}

SCENARIO(a_write_that_does_not_fit_fails_by_the_close, "mode=wt")
{
    site_mount(variant);
    put("mnt/file", 0, 0);
    put("plain/file", 0, 0);
    fill_backing();
    int expected = error_of_writing("plain/file", 4 * MIB, 1);
    g_assert_cmpint(expected, !=, 0);
    g_assert_cmpint(error_of_writing("mnt/file", 4 * MIB, 1), ==, expected);
    /* What never arrived is not served as if it had. */
    assert_same_tree("mnt/file", "store/file");
}

SCENARIO(dirty_data_waits_for_room, LAZY)
{
    site_mount(variant);
    put_synced("mnt/thesis", 4 * MIB, 1);
    fill_backing();
    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, 4 * MIB);
    assert_noise("mnt/thesis", 4 * MIB, 1);
    sh("rm store/ballast; sync -f store");
    wait_until(sh_status("xcachectl flush mnt") == 0);
    assert_noise("store/thesis", 4 * MIB, 1);
}
