/* Immutable and append-only files, which only the backing can enforce. */
#include "rig.h"

/* On a disk of its own, so that a test that fails leaves nothing that cannot be deleted. */
static void mount_with_flags(const char *options)
{
    need_root();
    sh("truncate -s 32M disk; mke2fs -qt ext4 disk; mount -o loop disk store");
    sh("echo one >store/file");
    rig_mount_direct(options);
}

RIG_TEST_EACH(an_immutable_file_refuses_an_open_descriptor_too, BOTH_EXTREMES)
{
    mount_with_flags(variant);
    int fd = open_file("mnt/file", O_RDWR);
    write_at(fd, "two\n", 4, 4);
    sh("chattr +i mnt/file");
    assert_holds("store/file", "one\ntwo\n", 8);
    assert_fails(pwrite(fd, "late", 4, 0), EPERM);
    assert_fails(ftruncate(fd, 0), EPERM);
    assert_fails(open("mnt/file", O_WRONLY | O_APPEND), EPERM);
    sh("chattr -i mnt/file");
    write_at(fd, "ONE", 3, 0);
    close(fd);
    rig_unmount();
    assert_holds("store/file", "ONE\ntwo\n", 8);
}

RIG_TEST(a_dirty_file_that_was_made_immutable_outside_can_be_freed)
{
    mount_with_flags(LAZY);
    sh("echo two >>mnt/file; chattr +i store/file");
    assert_contains(sh_fails("xcachectl flush mnt"), "not permitted");
    sh("chattr -i mnt/file; xcachectl flush mnt");
    assert_holds("store/file", "one\ntwo\n", 8);
}

RIG_TEST_EACH(an_append_only_file_takes_appends_and_nothing_else, BOTH_EXTREMES)
{
    mount_with_flags(variant);
    sh("chattr +a mnt/file; echo two >>mnt/file");
    assert_fails(open("mnt/file", O_WRONLY), EPERM);
    assert_fails(open("mnt/file", O_WRONLY | O_APPEND | O_TRUNC), EPERM);
    assert_fails(truncate("mnt/file", 0), EPERM);

    int fd = open_file("mnt/file", O_RDWR | O_APPEND);
    g_assert_cmpint(write(fd, "3\n", 2), ==, 2);
    must(fsync(fd));
    assert_fails(ftruncate(fd, 0), EPERM);
    must(fcntl(fd, F_SETFL, 0));
    assert_fails(pwrite(fd, "x", 1, 0), EPERM);
    close(fd);
    assert_holds("store/file", "one\ntwo\n3\n", 10);
    assert_holds("mnt/file", "one\ntwo\n3\n", 10);
}
