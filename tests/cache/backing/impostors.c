/* Something else is where the backing was: it is refused, unless it is adopted. */
#include "rig.h"

enum { SIZE = 200 * 1024 };

static void leave_dirty_data(void)
{
    put("store/thesis", SIZE, 1);
    put("store/notes", SIZE, 3);
    rig_mount(LAZY ",coherence=exclusive");
    fetched("notes");
    patch("mnt/thesis", 0, SIZE / 2, 2);
    sh("sync mnt/thesis");
    rig_kill();
    drive_unplug(&rig.back);
}

static void assert_thesis_is_ours(const char *path)
{
    char *expected = noise(SIZE, 1);
    memcpy(expected, noise(SIZE, 2), SIZE / 2);
    assert_holds(path, expected, SIZE);
}

static void move_to_another_disk(void)
{
    need_root();
    sh("mount -n -t tmpfs -o mode=755 disk back; cp -a store/. back");
}

RIG_TEST(a_copy_on_another_disk_is_refused_and_the_remedy_named)
{
    leave_dirty_data();
    move_to_another_disk();
    const char *said = rig_refusal("back mnt -o cache=cache");
    assert_contains(said, text("%s/back", rig.top));
    assert_contains(said, "adopt");
    assert_same_tree("back", "store");
}

RIG_TEST_EACH(a_backing_that_is_not_mounted_is_not_up_for_adoption, "true", "rmdir back")
{
    leave_dirty_data();
    sh("%s", variant);
    const char *said = rig_refusal("back mnt -o cache=cache");
    assert_contains(said, "is not mounted");
    assert_contains(said, "offline");
    g_assert_null(strstr(said, "adopt"));

    rig_mount_command("xcachefs -f back mnt -o cache=cache,offline");
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, SIZE / 2);
    rig_unmount_status();
}

RIG_TEST(a_backing_that_moved_is_adopted_once_with_its_dirty_data)
{
    leave_dirty_data();
    move_to_another_disk();
    rig_mount("adopt");
    assert_thesis_is_ours("mnt/thesis");
    rig_unmount();
    assert_thesis_is_ours("back/thesis");
    rig_mount("");
    assert_same_tree("mnt", "back");
    rig_unmount();

    sh("umount -n back");
    drive_plug(&rig.back, "");
    assert_contains(rig_refusal("back mnt -o cache=cache"), "adopt");
}

RIG_TEST(what_differs_on_an_adopted_backing_is_neither_masked_nor_overwritten)
{
    leave_dirty_data();
    move_to_another_disk();
    put("back/notes", SIZE, 4);
    put("back/thesis", SIZE, 5);
    rig_mount("adopt,coherence=exclusive");
    assert_noise("mnt/notes", SIZE, 4);
    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    rig_unmount_status();
    assert_noise("back/thesis", SIZE, 5);
}

RIG_TEST(adopting_an_empty_mountpoint_by_mistake_loses_no_dirty_data)
{
    leave_dirty_data();
    rig_mount("adopt");
    sh_fails("xcachectl flush mnt");
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, SIZE / 2);
    rig_unmount_status();
    g_assert_cmpuint(list_names("back")->len, ==, 0);
}

RIG_TEST(an_offline_mount_takes_no_other_disk_for_its_backing)
{
    leave_dirty_data();
    rig_mount("offline,timeout=1");
    move_to_another_disk();
    sh_fails("xcachectl flush mnt");
    g_assert_cmpstr(stats_text("backing_reachable"), ==, "false");
    assert_same_tree("back", "store");

    sh("umount -n back");
    drive_plug(&rig.back, "");
    sh("xcachectl flush mnt");
    assert_thesis_is_ours("store/thesis");
}

RIG_TEST_EACH(nothing_is_flushed_into_an_impostor, "empty_mountpoint", "another_disk")
{
    rig_mount(LAZY);
    put_synced("mnt/file", MIB, 1);
    rig_kill();
    drive_unplug(&rig.back);
    bool disk = strcmp(variant, "another_disk") == 0;
    if (disk) {
        need_root();
        sh("mount -t tmpfs disk back; touch back/file");
    }
    assert_contains(rig_refusal("back mnt -o cache=cache"), text("%s/back", rig.top));
    g_assert_cmpstr(sh("find back -type f -size +0"), ==, "");
    if (disk)
        sh("umount back");
    drive_plug(&rig.back, "");
    rig_mount_again();
    rig_unmount();
    assert_noise("store/file", MIB, 1);
}

RIG_TEST(a_backing_that_vanishes_under_the_mount_keeps_its_dirty_data)
{
    rig_mount(LAZY ",ttl=0");
    put_synced("mnt/file", MIB, 1);
    drive_unplug(&rig.back);
    sh_fails("xcachectl flush mnt");
    g_assert_cmpint(read_error("mnt/file"), !=, ENOENT);
    g_assert_cmpuint(stats_number("conflicts"), ==, 0);
    rig_unmount_status();
    g_assert_cmpuint(list_names("back")->len, ==, 0);
    drive_plug(&rig.back, "");
    rig_mount_again();
    rig_unmount();
    assert_noise("store/file", MIB, 1);
}
