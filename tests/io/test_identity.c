#include "setup.h"

static char *identity_of(const char *folder)
{
    struct backing *backing = connected(folder);
    char *identity = backing_identity(backing);
    backing_free(backing);
    return identity;
}

static int reconnect(const char *folder, const char *known)
{
    struct backing *backing = backing_for(folder);
    int error = backing_connect(backing, known, &problem);
    assert_gives(backing_reachable(backing), !error);
    backing_free(backing);
    return error;
}

RIG_TEST(a_local_folder_may_be_made_anew)
{
    char *known = identity_of("store");
    sh("mv store former; mkdir store");
    assert_ok(reconnect("store", known));
    assert_gives(reconnect("missing", known), -ENOENT);
    assert_contains(problem.text, text("%s/missing", rig.top));
}

RIG_TEST(only_the_same_share_is_taken_for_the_backing)
{
    drive_plug(&rig.back, "");
    char *known = identity_of("back");
    drive_unplug(&rig.back);
    assert_gives(reconnect("back", known), -EXDEV);
    assert_contains(problem.text, text("%s/back", rig.top));
    assert_contains(problem.text, known);
    assert_contains(problem.text, "adopt");

    sh("mkdir other");
    struct drive other = {.source = "other", .mountpoint = "back"};
    drive_plug(&other, "");
    assert_gives(reconnect("back", known), -EXDEV);
    drive_unplug(&other);
    drive_plug(&rig.back, "");
    assert_ok(reconnect("back", known));
}

RIG_TEST(the_mountpoint_of_a_bind_mount_is_not_its_source)
{
    need_root();
    sh("mount --bind store back");
    char *known = identity_of("back");
    sh("umount back");
    assert_gives(reconnect("back", known), -EXDEV);
    sh("mount --bind store back");
    assert_ok(reconnect("back", known));
}

RIG_TEST(a_disk_is_known_under_another_device_name)
{
    need_root();
    if (sh_status("for disk in a b; do truncate -s 4M $disk; mkfs.ext4 -q $disk; done; "
                  "mount -o loop a back"))
        skip_test("no ext4 on a loop device");
    char *known = identity_of("back");
    sh("umount back; mount -o loop b back");
    assert_gives(reconnect("back", known), -EXDEV);
    sh("mount -o loop a back");
    assert_ok(reconnect("back", known));
}

RIG_TEST_EACH(made_up_inode_numbers_are_noticed_and_left_out, "back", "back/sub")
{
    sh("mkdir store/sub store/decoy");
    drive_plug(&rig.back, "");
    g_assert_cmpint(backing_traits(connected(variant)).inode_numbers, ==, INODES_MAY_REPEAT);
    drive_unplug(&rig.back);

    drive_plug(&rig.back, "SLOWFS_UNSTABLE_INO=1");
    g_assert_cmpint(backing_traits(connected(variant)).inode_numbers, ==, INODES_MEANINGLESS);
    char *known = identity_of(variant);
    drive_unplug(&rig.back);
    drive_plug(&rig.back, "SLOWFS_UNSTABLE_INO=1");
    stat_of("back/decoy");
    assert_ok(reconnect(variant, known));
}
