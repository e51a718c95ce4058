/* Every way to read and write a file's contents gives what a local filesystem would. */
#include <sys/mman.h>
#include <sys/sendfile.h>

#include "rig.h"

RIG_TEST_EACH(a_write_past_the_end_leaves_zeros, BOTH_EXTREMES)
{
    put("store/file", 1000, 1);
    rig_mount_direct(variant);
    read_tree("mnt/file");
    patch("mnt/file", MIB + 5, 100, 2);
    char *expected = g_malloc0(MIB + 105);
    memcpy(expected, noise(1000, 1), 1000);
    memcpy(expected + MIB + 5, noise(100, 2), 100);
    assert_holds("mnt/file", expected, MIB + 105);
    rig_unmount();
    assert_holds("store/file", expected, MIB + 105);
}

RIG_TEST_EACH(what_was_truncated_never_comes_back, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    put("mnt/file", MIB, 1);
    must(truncate("mnt/file", 5000));
    must(truncate("mnt/file", MIB));
    char *expected = noise(MIB, 1);
    memset(expected + 5000, 0, MIB - 5000);
    assert_holds("mnt/file", expected, MIB);
    rig_remount();
    assert_holds("mnt/file", expected, MIB);
    close(open_file("mnt/file", O_WRONLY | O_TRUNC));
    assert_holds("mnt/file", "", 0);
}

RIG_TEST_EACH(offsets_reach_past_32_bits, BOTH_EXTREMES)
{
    const off_t far = 5000 * GIB + 123;
    rig_mount_direct(variant);
    int fd = open_file("mnt/sparse", O_RDWR | O_CREAT);
    write_at(fd, noise(9000, 1), 9000, far);
    write_at(fd, noise(9000, 2), 9000, far % (4 * GIB));
    assert_reads(fd, noise(9000, 1), 9000, far);
    close(fd);
    rig_remount();
    assert_reads(open_file("mnt/sparse", O_RDONLY), noise(9000, 1), 9000, far);
    g_assert_cmpint(stat_of("store/sparse").st_size, ==, far + 9000);
    g_assert_cmpint(stat_of("store/sparse").st_blocks, <, 1000);
    must(truncate("mnt/sparse", 0));
}

RIG_TEST_EACH(lseek_finds_holes_and_data, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    int fd = open_file("mnt/file", O_RDWR | O_CREAT);
    write_at(fd, noise(MIB, 1), MIB, 0);
    write_at(fd, noise(MIB, 2), MIB, 8 * MIB);
    /* A hole may pass for data, but never data for a hole. */
    g_assert_cmpint(must(lseek(fd, 0, SEEK_HOLE)), >=, MIB);
    g_assert_cmpint(must(lseek(fd, 2 * MIB, SEEK_DATA)), <=, 8 * MIB);
    g_assert_cmpint(must(lseek(fd, 8 * MIB, SEEK_HOLE)), ==, 9 * MIB);
    assert_fails(lseek(fd, 9 * MIB, SEEK_DATA), ENXIO);
    sh("xcachectl flush mnt");
    g_assert_cmpint(must(lseek(fd, 0, SEEK_HOLE)), ==, MIB);
    g_assert_cmpint(must(lseek(fd, 2 * MIB, SEEK_DATA)), ==, 8 * MIB);
}

RIG_TEST_EACH(a_sparse_copy_misses_no_data, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    sh("truncate -s 8M mnt/file");
    patch("mnt/file", 3 * MIB + 1, 10000, 1);
    sh("cp --sparse=always mnt/file copy; mkdir out; tar cSf - -C mnt file | tar xf - -C out");
    assert_same_tree("copy", "mnt/file");
    assert_same_tree("out/file", "mnt/file");
}

RIG_TEST_EACH(fallocate_reserves_punches_and_zeroes, BOTH_EXTREMES)
{
    const struct {
        int mode;
        off_t offset, length;
    } steps[] = {
        {FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 100, 200},
        {FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 5000, 200 * KIB},
        {FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, MIB - 10, MIB},
        {FALLOC_FL_ZERO_RANGE, 500 * KIB + 1, 70 * KIB},
        {FALLOC_FL_KEEP_SIZE, 0, 2 * MIB},
        {FALLOC_FL_ZERO_RANGE, MIB - 5000, 10000},
        {0, 0, 3 * MIB},
    };
    rig_mount_direct(variant);
    put("mnt/file", MIB, 1);
    put("plain", MIB, 1);
    int fd = open_file("mnt/file", O_RDWR), plain = open_file("plain", O_RDWR);
    for (size_t i = 0; i < G_N_ELEMENTS(steps); i++) {
        int result = fallocate(plain, steps[i].mode, steps[i].offset, steps[i].length);
        g_assert_cmpint(fallocate(fd, steps[i].mode, steps[i].offset, steps[i].length), ==, result);
        assert_same_tree("mnt/file", "plain");
    }
    close(fd);
    rig_unmount();
    assert_same_tree("store/file", "plain");
}

static void copy_range(const char *from, off_t from_offset, const char *to, off_t to_offset,
                       size_t length)
{
    int source = open_file(from, O_RDONLY), target = open_file(to, O_WRONLY);
    while (length) {
        long moved = must(copy_file_range(source, &from_offset, target, &to_offset, length, 0));
        g_assert_cmpint(moved, >, 0);
        length -= moved;
    }
    close(source);
    close(target);
}

RIG_TEST_EACH(copy_file_range_sees_and_replaces_cached_data, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    const char *const roots[] = {"mnt", "plain"};
    for (size_t i = 0; i < G_N_ELEMENTS(roots); i++) {
        const char *from = text("%s/from", roots[i]), *to = text("%s/to", roots[i]);
        put(from, MIB, 1);
        put(to, MIB, 2);
        copy_range(from, 1234, to, 700 * KIB + 1, 600 * KIB);
        copy_range(from, 0, from, 512 * KIB, 100 * KIB);
    }
    assert_same_tree("mnt", "plain");
    rig_unmount();
    assert_same_tree("store", "plain");
}

RIG_TEST_EACH(sendfile_reads_what_was_written, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    put("mnt/file", MIB + 1, 1);
    int source = open_file("mnt/file", O_RDONLY), copy = open_file("copy", O_WRONLY | O_CREAT);
    drop_pages(source);
    while (must(sendfile(copy, source, NULL, 2 * MIB)))
        continue;
    assert_noise("copy", MIB + 1, 1);
}

RIG_TEST_EACH(a_file_lives_on_while_open_after_unlink, BOTH_EXTREMES, "mode=pt")
{
    put("store/file", MIB, 1);
    rig_mount_direct(variant);
    int fd = open_file("mnt/file", O_RDWR);
    char *expected = noise(MIB, 1);
    memset(expected, 'x', 5000);
    write_at(fd, expected, 5000, 0);
    must(unlink("mnt/file"));
    g_assert_cmpuint(list_names("store")->len, ==, 0);
    put("mnt/file", MIB, 2);

    assert_reads(fd, expected, MIB, 0);
    write_at(fd, "tail", 4, MIB);
    must(fsync(fd));
    must(ftruncate(fd, MIB + 2));
    must(fchmod(fd, 0600));
    assert_reads(fd, "ta", 2, MIB);
    struct stat orphan;
    must(fstat(fd, &orphan));
    g_assert_cmpuint(orphan.st_nlink, ==, 0);
    g_assert_cmpint(orphan.st_size, ==, MIB + 2);
    g_assert_cmpuint(orphan.st_mode, ==, S_IFREG | 0600);
    close(fd);
    rig_unmount();
    assert_noise("store/file", MIB, 2);
    g_assert_cmpuint(stat_of("store/file").st_mode, ==, S_IFREG | 0644);
}

RIG_TEST_EACH(an_unread_file_stays_readable_when_its_name_goes, BOTH_EXTREMES)
{
    put_many("store", 3, MIB);
    rig_mount_direct(variant);
    int deleted = open_file("mnt/0000", O_RDONLY), replaced = open_file("mnt/0001", O_RDONLY);
    must(unlink("mnt/0000"));
    must(rename("mnt/0002", "mnt/0001"));
    assert_reads(deleted, noise(MIB, 0), MIB, 0);
    assert_reads(replaced, noise(MIB, 1), MIB, 0);
    assert_noise("mnt/0001", MIB, 2);
}

RIG_TEST_EACH(a_descriptor_follows_its_file_through_renames, BOTH_EXTREMES)
{
    put("store/a/file", MIB, 1);
    rig_mount_direct(variant);
    int fd = open_file("mnt/a/file", O_RDWR);
    sh("cd mnt; mv a b; mv b/file b/moved; mkdir a; echo other >a/file");
    assert_reads(fd, noise(MIB, 1), MIB, 0);
    write_at(fd, noise(MIB, 2), MIB, 0);
    close(fd);
    rig_unmount();
    assert_noise("store/b/moved", MIB, 2);
    assert_holds("store/a/file", "other\n", 6);
}

RIG_TEST_EACH(a_shared_mapping_reads_and_writes, BOTH_EXTREMES, "mode=pt")
{
    const size_t size = MIB + 100;
    put("store/file", size, 1);
    rig_mount_direct(variant);
    int fd = open_file("mnt/file", O_RDWR);
    char *view = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    g_assert_true(view != MAP_FAILED);
    assert_bytes("the mapping", view, noise(size, 1), size);
    write_at(fd, "seen", 4, 9000);
    assert_bytes("the mapping", view + 9000, "seen", 4);
    close(fd);

    memcpy(view, noise(size, 2), size);
    must(msync(view, size, MS_SYNC));
    assert_noise("mnt/file", size, 2);
    memcpy(view, noise(size, 3), size);
    must(munmap(view, size));
    rig_unmount();
    assert_noise("store/file", size, 3);
}

RIG_TEST_EACH(a_program_runs_as_soon_as_it_is_written, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    g_assert_cmpstr(sh("cp /bin/bash mnt/shell; mnt/shell -c 'echo hello'"), ==, "hello");
    rig_remount();
    assert_contains(sh_fails("mnt/shell -c 'echo >>mnt/shell'"), "Text file busy");
    g_assert_cmpstr(sh("mnt/shell -c 'rm mnt/shell; echo $((6 * 7))'"), ==, "42");
}

RIG_TEST_EACH(appenders_never_overwrite_each_other, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    sh("for w in 1 2 3 4; do for n in {1..200}; do echo $w $n >>mnt/log; done & done; wait");
    g_assert_cmpstr(sh("sort -u mnt/log | wc -l"), ==, "800");
    sh("cp mnt/log seen");
    rig_unmount();
    assert_same_tree("store/log", "seen");
}

RIG_TEST_EACH(a_large_direct_append_lands_whole, BOTH_EXTREMES)
{
    put("source", 16 * MIB, 1);
    rig_mount_direct(variant);
    sh("dd if=source of=mnt/file bs=8M oflag=direct,append conv=notrunc status=none");
    assert_noise("mnt/file", 16 * MIB, 1);
}

RIG_TEST_EACH(an_appender_does_not_move_other_writes, BOTH_EXTREMES)
{
    put("store/file", 10000, 1);
    rig_mount_direct(variant);
    int appender = open_file("mnt/file", O_WRONLY | O_APPEND);
    g_assert_cmpint(write(appender, noise(10004, 2) + 10000, 4), ==, 4);
    patch("mnt/file", 0, 10000, 2);
    close(appender);
    rig_unmount();
    assert_noise("store/file", 10004, 2);
}

RIG_TEST_EACH(direct_and_buffered_io_see_each_other, BOTH_EXTREMES)
{
    put("store/file", MIB + 100, 1);
    rig_mount_direct(variant);
    int direct = open_file("mnt/file", O_RDWR | O_DIRECT), plain = open_file("mnt/file", O_RDWR);
    char *buffer = noise(2 * MIB, 0);
    g_assert_cmpint(pread(direct, buffer, 2 * MIB, 0), ==, MIB + 100);
    assert_bytes("the direct read", buffer, noise(MIB + 100, 1), MIB + 100);
    write_at(plain, noise(MIB, 2), MIB, 0);
    assert_reads(direct, noise(MIB, 2), MIB, 0);
    write_at(direct, noise(MIB, 3), MIB, 0);
    g_assert_cmpint(pread(plain, buffer, MIB, 0), ==, MIB);
    assert_bytes("the buffered read", buffer, noise(MIB, 3), MIB);
}

RIG_TEST_EACH(a_write_only_descriptor_can_change_part_of_a_sector, BOTH_EXTREMES)
{
    put("store/file", 100 * KIB, 1);
    put("plain", 100 * KIB, 1);
    rig_mount(variant);
    patch("mnt/file", 4000, 200, 2);
    patch("plain", 4000, 200, 2);
    assert_same_tree("mnt/file", "plain");
    rig_unmount();
    assert_same_tree("store/file", "plain");
}

RIG_TEST_EACH(a_fill_that_races_with_a_write_loses, "mode=wt", "mode=wb", "mode=wa", "mode=wi")
{
    put("store/file", MIB, 1);
    drive_plug(&rig.back, "SLOWFS_DIRECT_IO=1");
    rig_mount(variant);
    /* A write gives a file without lines a new key, which alone would void the fill. */
    sh("dd if=mnt/file of=/dev/null bs=64K skip=15 iflag=direct status=none");
    wait_until(cached_bytes("file") > 0);
    int fd = open_file("mnt/file", O_RDWR | O_DIRECT);

    rig.link->holds_reads = 1;
    pid_t reader = sh_start("dd if=mnt/file of=/dev/null bs=64K count=1 iflag=direct status=none");
    wait_until(rig.link->held_reads > 0);
    write_at(fd, noise(64 * KIB, 2), 64 * KIB, 0);
    g_assert_false(has_ended(reader));
    rig.link->holds_reads = 0;
    g_assert_cmpint(exit_status(reader), ==, 0);
    assert_reads(fd, noise(64 * KIB, 2), 64 * KIB, 0);
    close(fd);
    rig_remount();
    fd = open_file("mnt/file", O_RDONLY);
    assert_reads(fd, noise(64 * KIB, 2), 64 * KIB, 0);
    close(fd);
}
