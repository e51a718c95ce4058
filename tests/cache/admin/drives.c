/* The cache's drive: going on without it, and a block device as the slab. */
#include "rig.h"

RIG_TEST(writes_while_detached_are_not_masked_later)
{
    put("store/other", MIB, 3);
    rig_mount(LAZY ",coherence=exclusive");
    fetched("other");
    put("mnt/file", MIB, 1);
    sh("xcachectl detach mnt; xcachectl detach mnt");
    g_assert_cmpstr(stats_text("state"), ==, "detached");
    assert_noise("store/file", MIB, 1);
    patch("mnt/file", 0, MIB, 2);
    assert_noise("store/file", MIB, 2);
    sh("xcachectl attach mnt; xcachectl attach mnt");
    assert_noise("mnt/file", MIB, 2);
    g_assert_cmpuint(fetched("."), ==, 0);
}

RIG_TEST_EACH(nor_by_the_next_mount, "unmounted", "killed")
{
    put("store/file", MIB, 1);
    rig_mount("coherence=exclusive");
    fetched("file");
    sh("xcachectl detach mnt");
    patch("mnt/file", 0, MIB, 2);
    put("mnt/new", KIB, 3);
    if (g_str_equal(variant, "killed"))
        rig_kill();
    else
        rig_unmount();
    rig_mount_again();
    fetched(".");
}

RIG_TEST(the_drive_can_be_unmounted_meanwhile_and_nothing_lands_under_it)
{
    need_root();
    sh("mkdir drive; mount -n -t tmpfs drive drive; mount -n --bind drive cache");
    put("store/file", MIB, 1);
    rig_mount("size=16M");
    fetched("file");
    sh("xcachectl detach mnt; xcachectl check cache; umount -n cache");
    fetched("file");
    sh("xcachectl stats --reset mnt; xcachectl set mnt mode=wb");
    assert_contains(sh_fails("xcachectl set mnt size=32M"), "detached");
    assert_contains(sh_fails("xcachectl warm mnt"), "attach");
    assert_contains(sh_fails("xcachectl attach mnt"), "mount it first");
    g_assert_cmpuint(list_names("cache")->len, ==, 0);

    sh("mount -n --bind drive cache; xcachectl attach mnt");
    g_assert_cmpuint(fetched("file"), ==, 0);
    g_assert_cmpint(sh_status("flock -n cache true"), ==, 1);
    rig_remount();
    g_assert_cmpstr(stats_text("mode"), ==, "wb");
}

RIG_TEST(a_cache_that_was_removed_meanwhile_starts_empty)
{
    put("store/file", MIB, 1);
    rig_mount(LAZY ",size=16M");
    fetched("file");
    assert_contains(sh("xcachectl detach mnt; rm -r cache; xcachectl attach mnt 2>&1"), "empty");
    g_assert_cmpuint(fetched("file"), ==, MIB);
    assert_contains(sh("xcachectl stats --json cache"), "/mnt");
    put_synced("mnt/new", MIB, 2);
    rig_kill();
    rig_mount_again();
    assert_noise("mnt/new", MIB, 2);
}

RIG_TEST(a_cache_that_another_mount_took_meanwhile_is_left_to_it)
{
    rig_mount("size=16M");
    sh("xcachectl detach mnt; mkdir disk second; xcachefs disk second -o cache=cache");
    assert_contains(sh_fails("xcachectl attach mnt"), "in use");
    sh("xcachectl stop second");
    assert_contains(sh_fails("xcachectl attach mnt"), "another mount");
    sh("xcachectl check cache");
    put("mnt/file", KIB, 1);
    assert_noise("store/file", KIB, 1);
}

RIG_TEST(detach_fails_while_data_cannot_be_flushed)
{
    rig_mount(LAZY);
    put("mnt/thesis", MIB, 1);
    rig.link->write_errno = ENOSPC;
    assert_contains(sh_fails("xcachectl detach mnt"), "thesis");
    g_assert_cmpstr(stats_text("state"), ==, "dirty");
    assert_noise("mnt/thesis", MIB, 1);
}

RIG_TEST(an_optional_cache_may_be_away_and_hides_no_change_later)
{
    put_many("store", 2, MIB);
    rig_mount("mode=wb,cache_optional");
    fetched(".");
    assert_contains(sh_fails("xcachectl set mnt coherence=exclusive"), "cache_optional");
    rig_unmount();
    must(rename("cache", "away"));
    assert_contains(rig_refusal("back mnt -o cache=cache,cache_optional,coherence=exclusive"),
                    "exclusive");

    rig_mount_again();
    g_assert_cmpstr(stats_text("state"), ==, "detached");
    put("mnt/0001", MIB, 7);
    assert_noise("store/0001", MIB, 7);
    assert_contains(sh_fails("xcachectl attach mnt"), "mount again");
    rig_unmount();
    assert_fails(access("cache", F_OK), ENOENT);

    must(rename("away", "cache"));
    rig_mount_again();
    g_assert_cmpuint(fetched("."), ==, MIB);
}

/* This process holds it open, so that it goes away with the test. */
static const char *loop_device(void)
{
    need_root();
    sh("mkdir platter; truncate -s 40M platter/image");
    if (sh_status("losetup --find --show platter/image >device"))
        skip_test("needs a loop device");
    const char *device = sh("cat device");
    open_file(device, O_RDONLY);
    sh("losetup --detach %s", device);
    return device;
}

RIG_TEST(a_slab_on_a_device_keeps_clean_and_dirty_data)
{
    const char *device = loop_device();
    put("store/file", MIB, 1);
    rig_mount(text(LAZY ",size=16M,slab=%s", device));
    fetched("file");
    rig_remount();
    put_synced("mnt/thesis", MIB, 2);
    assert_fails(access("cache/slab", F_OK), ENOENT);
    assert_contains(rig_refusal(text("store platter -o cache=other,slab=%s", device)), "in use");
    rig_kill();
    sh("xcachectl check cache; xcachectl recover cache saved");
    assert_noise("saved/thesis", MIB, 2);

    rig_mount(LAZY ",size=24M");
    assert_contains(sh_fails("xcachectl set mnt size=64M"), "does not fit");
    g_assert_cmpuint(cached_bytes(""), ==, 2 * MIB);
    sh("xcachectl detach mnt");
    close(open_file(device, O_RDONLY | O_EXCL));
    sh("xcachectl attach mnt");
    g_assert_cmpuint(fetched("."), ==, 0);
    assert_noise("store/thesis", MIB, 2);
}

RIG_TEST(an_optional_slab_may_be_away_with_its_dirty_data)
{
    sh("ln -s %s by-id", loop_device());
    rig_mount(LAZY ",size=16M,slab=by-id,cache_optional");
    put_synced("mnt/thesis", MIB, 1);
    rig_kill();
    must(rename("by-id", "away"));
    rig_mount_again();
    g_assert_cmpstr(stats_text("state"), ==, "detached");
    rig_unmount();
    must(rename("away", "by-id"));
    rig_mount_again();
    assert_noise("mnt/thesis", MIB, 1);
}

static uint64_t allocated_on_device(void)
{
    return stat_of("platter/image").st_blocks * UINT64_C(512);
}

RIG_TEST(discard_gives_freed_space_back_to_the_device)
{
    rig_mount(text("size=32M,seq_cutoff=never,discard,slab=%s", loop_device()));
    put_synced("mnt/file", 16 * MIB, 1);
    put_synced("mnt/kept", MIB, 2);
    uint64_t before = allocated_on_device();
    must(unlink("mnt/file"));
    wait_until(allocated_on_device() < before - 8 * MIB);
    g_assert_cmpuint(fetched("kept"), ==, 0);
}

RIG_TEST(a_device_that_holds_anything_else_is_refused)
{
    const char *device = loop_device();
    patch(device, KIB, 100, 1);
    const char *before = sh("cksum <%s", device);
    assert_contains(rig_refusal(text("store mnt -o cache=cache,slab=%s", device)), "other data");
    g_assert_cmpstr(sh("cksum <%s", device), ==, before);
}
