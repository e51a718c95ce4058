#include "io/identity.h"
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

static void assert_said_not_mounted(const char *folder)
{
    assert_contains(problem.text, text("%s/%s is not mounted", rig.top, folder));
    assert_contains(problem.text, "offline");
    g_assert_null(strstr(problem.text, "adopt"));
}

RIG_TEST(a_local_folder_may_be_made_anew)
{
    char *known = identity_of("store");
    sh("mv store former; mkdir store");
    assert_ok(reconnect("store", known));
    assert_gives(reconnect("missing", known), -ENOENT);
    assert_said_not_mounted("missing");
}

RIG_TEST(only_the_same_share_is_taken_for_the_backing)
{
    drive_plug(&rig.back, "");
    char *known = identity_of("back");
    drive_unplug(&rig.back);
    assert_gives(reconnect("back", known), -EXDEV);
    assert_said_not_mounted("back");

    sh("mkdir other");
    struct drive other = {.source = "other", .mountpoint = "back"};
    drive_plug(&other, "");
    assert_gives(reconnect("back", known), -EXDEV);
    assert_contains(problem.text, known);
    assert_contains(problem.text, "adopt");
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
    assert_said_not_mounted("back");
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

RIG_TEST_EACH(another_disk_is_told_from_no_disk, "back", "back/sub")
{
    need_root();
    sh("mkdir back/sub; touch back/sub/stray; mount -t tmpfs one back; mkdir back/sub");
    char *known = identity_of(variant);
    sh("umount back");
    assert_gives(reconnect(variant, known), -EXDEV);
    assert_said_not_mounted(variant);
    sh("mount -t tmpfs other back; mkdir back/sub");
    assert_gives(reconnect(variant, known), -EXDEV);
    assert_contains(problem.text, "adopt");
}

/* The second disk is formatted in place, so nothing but its serial differs. */
RIG_TEST_EACH(a_disk_behind_fuse_is_known_by_its_serial, "ntfs", "exfat")
{
    bool is_ntfs = g_str_equal(variant, "ntfs");
    const char *driver = is_ntfs ? "ntfs-3g" : "exfat-fuse";
    plug_new_disk(is_ntfs ? "mkntfs -qFQ" : "mkfs.exfat", driver);
    char *known = identity_of("back");
    sh("umount back; mv disk moved; mount -t %s -o loop moved back", driver);
    assert_ok(reconnect("back", known));

    sh("umount back; %s moved; mount -t %s -o loop moved back",
       is_ntfs ? "ntfslabel --new-serial=1122334455667788" : "mkfs.exfat", driver);
    assert_gives(reconnect("back", known), -EXDEV);
    assert_contains(problem.text, "adopt");
}

RIG_TEST(two_images_with_one_serial_are_two_disks)
{
    plug_new_disk("mkntfs -qFQ", "ntfs-3g");
    char *known = identity_of("back");
    sh("umount back; cp disk twin; mount -t ntfs-3g -o loop twin back");
    assert_gives(reconnect("back", known), -EXDEV);
}

RIG_TEST(a_user_who_cannot_read_the_disk_gets_its_serial_from_udev)
{
    plug_new_disk("mkntfs -qFQ", "ntfs-3g");
    char *known = identity_of("back");
    sh("device=$(findmnt -no SOURCE back); mkdir dev; mount -t tmpfs dev dev;"
       "cp -a /dev/null dev; cp -a $device dev/other-name; mount --bind dev /dev");
    g_assert_null(strstr(identity_of("back"), "serial="));
    struct backing *backing = backing_for("back");
    assert_ok(backing_connect(backing, known, &problem));
    g_assert_cmpstr(backing_identity(backing), ==, known);
    backing_free(backing);

    sh("mkdir -p /dev/disk/by-uuid; ln -s ../../other-name /dev/disk/by-uuid/$(blkid -po value -s "
       "UUID disk)");
    g_assert_cmpstr(identity_of("back"), ==, known);
}

#define SHARE "type=cifs source=//nas/home server=192.0.2.1:/home inode=7"
#define STICK "type=exfat serial=1234-ABCD size=4096 folder=aa"

RIG_TEST(what_older_versions_recorded_still_matches)
{
    g_assert_true(identity_matches("type=cifs source=//nas/home inode=7 born=1.5", SHARE));
    g_assert_true(identity_matches("type=exfat top=1@1.5 folder=aa", STICK));
    g_assert_true(identity_matches("type=fuseblk inode=5",
                                   "type=fuseblk inode=5 serial=0A size=4096 folder=aa"));
    g_assert_true(identity_matches("type=fuse.mergerfs source=one:two inode=99",
                                   "type=fuse.mergerfs source=one:two"));
    g_assert_false(identity_matches("type=fuseblk inode=5", "type=fuseblk size=4096 folder=aa"));
}

RIG_TEST(a_share_is_known_by_its_name_or_by_its_address)
{
    const char *same[] = {"type=smb3 source=//nas.local/Home server=192.0.2.1:/home inode=7",
                          "type=cifs source=//nas/home server=192.0.2.2:/home inode=7",
                          "type=cifs source=//nas/home server=192.0.2.1:/home"};
    const char *other[] = {"type=cifs source=//nas2/home server=192.0.2.2:/home inode=7",
                           "type=cifs source=//nas/work server=192.0.2.1:/work inode=7",
                           "type=cifs source=//nas/home server=192.0.2.1:/home inode=8"};
    for (size_t index = 0; index < G_N_ELEMENTS(same); index++) {
        g_assert_true(identity_matches(SHARE, same[index]));
        g_assert_false(identity_matches(SHARE, other[index]));
    }
}

RIG_TEST(a_disk_is_known_by_its_serial_or_else_by_its_size)
{
    g_assert_true(identity_matches(STICK, "type=fuseblk serial=1234-ABCD size=8192 folder=aa"));
    g_assert_true(identity_matches(STICK, "type=exfat size=4096 folder=aa"));
    g_assert_false(identity_matches(STICK, "type=exfat size=8192 folder=aa"));
    g_assert_false(identity_matches(STICK, "type=exfat serial=1234-ABCE size=4096 folder=aa"));
    g_assert_false(identity_matches(STICK, "type=exfat serial=1234-ABCD size=4096 folder=bb"));
}
