/* Rotten sectors, damaged caches, wrong backings and other writers never cost a wrong byte. */
#include "rig.h"

RIG_TEST(a_rotten_clean_sector_is_fetched_again)
{
    put("store/file", MIB, 1);
    rig_mount("size=16M");
    fetched("file");
    rig_unmount();
    rot("cache", 1);
    rig_mount_again();
    uint64_t repair = fetched("file");
    g_assert_cmpuint(repair, >, 0);
    g_assert_cmpuint(repair, <, MIB);
    g_assert_cmpuint(stats_number("checksum_errors"), >=, 1);
    g_assert_cmpuint(fetched("file"), ==, 0);
}

RIG_TEST(a_rotten_dirty_sector_is_an_error_and_costs_only_itself)
{
    rig_mount(LAZY ",size=16M");
    put_synced("mnt/thesis", MIB, 1);
    put_synced("mnt/later", KIB, 2);
    rig_kill();
    rot("cache", 1);
    rig_mount_again();
    g_assert_cmpint(read_error("mnt/thesis"), ==, EIO);
    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    assert_reads(open_file("store/thesis", O_RDONLY), noise(MIB, 1) + 12 * KIB, MIB - 12 * KIB,
                 12 * KIB);
    assert_noise("store/later", KIB, 2);

    int fd = open_file("mnt/thesis", O_WRONLY);
    write_at(fd, noise(MIB, 1) + 8 * KIB, 4 * KIB, 8 * KIB);
    sh("xcachectl flush mnt");
    assert_noise("store/thesis", MIB, 1);
}

RIG_TEST_EACH(a_clean_cache_mounts_whichever_file_is_damaged, "scribbled", "halved", "deleted")
{
    put_many("store/tree", 20, 100 * KIB);
    rig_mount("size=16M,coherence=exclusive");
    fetched("tree");
    rig_unmount();
    for (char **path = g_strsplit(sh("find cache -type f"), "\n", -1); *path; path++) {
        size_t size = stat_of(*path).st_size;
        g_printerr("damaging %s\n", *path);
        if (strcmp(variant, "deleted") == 0)
            must(unlink(*path));
        else if (strcmp(variant, "halved") == 0)
            must(truncate(*path, size / 2));
        else
            for (size_t offset = 40; offset + 16 < size; offset += offset / 3 + 500)
                patch(*path, offset, 16, offset);
        rig_mount_again();
        fetched("tree");
        rig_unmount();
    }
}

RIG_TEST(a_dead_ssd_leaves_the_backing_to_serve)
{
    struct drive ssd = {.source = "platter", .mountpoint = "cache"};
    sh("mkdir platter");
    drive_plug(&ssd, "");
    put("store/file", 2 * MIB, 1);
    rig_mount("mode=wb,size=16M");
    fetched("file");
    ssd.panel->all_errno = EIO;
    fetched("file");
    put_synced("mnt/new", MIB, 2);
    assert_noise("store/new", MIB, 2);
    rig_unmount_status();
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

RIG_TEST_EACH(a_conflict_keeps_both_versions, "rewritten", "replaced", "removed", "between_mounts")
{
    put("store/thesis", MIB, 1);
    rig_mount_direct(LAZY);
    /* In place: after a crash, a change cannot be told from a truncation that we had under way. */
    patch("mnt/thesis", 0, MIB, 2);
    sh("sync mnt/thesis");
    sleep_ms(20);
    if (strcmp(variant, "between_mounts") == 0)
        rig_kill();
    bool removed = strcmp(variant, "removed") == 0;
    if (removed || strcmp(variant, "replaced") == 0)
        must(unlink("store/thesis"));
    if (!removed)
        put("store/thesis", MIB, 3);
    if (!rig.daemon)
        rig_mount_again();

    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    g_assert_cmpuint(stats_number("conflicts"), ==, 1);
    rig_unmount_status();
    rig_mount_again();
    sh("xcachectl recover mnt saved");
    assert_noise("saved/thesis", MIB, 2);
    rig_unmount_status();
    if (removed)
        assert_fails(access("store/thesis", F_OK), ENOENT);
    else
        assert_noise("store/thesis", MIB, 3);
}
