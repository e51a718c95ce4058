/* Ways to mount, and what is said about a bad one. */
#include "base/checksum.h"
#include "mounts.h"
#include "rig.h"

RIG_TEST_EACH(help_and_version_are_there, "xcachefs", "xcachectl")
{
    assert_contains(sh("%s --help", variant), variant);
    assert_contains(sh("%s --version", variant), XCACHEFS_VERSION);
}

RIG_TEST(wrong_usage_and_failure_have_their_own_statuses)
{
    g_assert_cmpint(sh_status("xcachefs"), !=, 0);
    g_assert_cmpint(sh_status("xcachectl frobnicate mnt"), ==, 2);
    g_assert_cmpint(sh_status("xcachectl flush"), ==, 2);
    g_assert_cmpint(sh_status("xcachectl stats --frobnicate mnt"), ==, 2);
    g_assert_cmpint(sh_status("xcachectl stats store"), ==, 1);
    g_assert_cmpint(sh_status("xcachectl flush nowhere"), ==, 1);
}

RIG_TEST(the_command_returns_once_the_mount_works)
{
    put("store/file", 9000, 1);
    sh("xcachefs store mnt -o cache=cache,size=16M");
    assert_noise("mnt/file", 9000, 1);
    g_assert_cmpstr(sh("findmnt -rno FSTYPE,SOURCE mnt"), ==,
                    text("fuse.xcachefs %s/store", rig.top));
    sh("xcachectl stop mnt");
}

RIG_TEST(it_mounts_over_its_own_backing)
{
    put("store/sub/file", MIB, 1);
    sh("xcachefs store store -o cache=cache,size=16M,mode=wb");
    g_assert_true(is_mounted("store"));
    sh("cp store/sub/file store/sub/copy; xcachectl refresh store; xcachectl stop store");
    g_assert_false(is_mounted("store"));
    assert_noise("store/sub/copy", MIB, 1);
}

RIG_TEST(folders_may_have_odd_names)
{
    put("my nas, \\caf\xc3\xa9/file", 100, 1);
    sh("mkdir 'my mount, too'; xcachefs my\\ nas* 'my mount, too' -o 'cache=my cache,size=16M'");
    assert_noise("my mount, too/file", 100, 1);
    sh("xcachectl stats 'my mount, too/file'; xcachectl stop 'my mount, too/'");
}

RIG_TEST(a_read_only_mount_refuses_changes)
{
    put("store/file", 9000, 1);
    rig_mount("ro");
    assert_fails(open("mnt/file", O_WRONLY), EROFS);
    assert_fails(unlink("mnt/file"), EROFS);
    fetched("file");
    g_assert_cmpuint(fetched("file"), ==, 0);
}

RIG_TEST(sizes_read_as_people_type_them)
{
    const struct {
        const char *typed;
        uint64_t bytes;
    } sizes[] = {{"16M", 16 * MIB}, {"32mb", 32 * MIB}, {"0.125 GiB", 128 * MIB}};
    for (size_t i = 0; i < G_N_ELEMENTS(sizes); i++) {
        rig_mount_direct(text("size=%s", sizes[i].typed));
        g_assert_cmpuint(stats_number("size_bytes"), ==, sizes[i].bytes);
        rig_unmount();
    }
}

RIG_TEST(a_cache_remembers_its_settings_unless_an_option_says_otherwise)
{
    rig_mount_direct("size=32M,line_size=8K");
    sh("xcachectl set mnt mode=wa");
    rig_unmount();
    rig_mount_command("exec xcachefs store mnt -f -o cache=cache");
    g_assert_cmpuint(stats_number("size_bytes"), ==, 32 * MIB);
    g_assert_cmpstr(stats_text("mode"), ==, "wa");
    rig_unmount();
    rig_mount_direct("size=48M,mode=wi");
    g_assert_cmpuint(stats_number("size_bytes"), ==, 48 * MIB);
    g_assert_cmpstr(stats_text("mode"), ==, "wi");
}

RIG_TEST_EACH(a_bad_option_is_named_and_changes_nothing, "size=lots", "size=900T", "size=1M",
              "size=-1", "size=140%", "line_size=3K", "line_size=128K", "mode=fast", "mode",
              "mdoe=wb", "coherence=", "ttl=-1", "ttl=soon", "writeback_percent=101",
              "ioclass=nowhere")
{
    const char *key = g_strsplit(variant, "=", 2)[0];
    const char *said = rig_refusal(text("store mnt -o cache=cache/new,size=16M,%s", variant));
    assert_contains(said, strcmp(key, "ioclass") ? key : "nowhere");
    g_assert_cmpstr(sh("find cache store mnt -mindepth 1"), ==, "");
}

RIG_TEST(a_bad_folder_is_named_and_changes_nothing)
{
    sh("touch plain");
    assert_contains(rig_refusal("nowhere mnt -o cache=cache,size=16M"), "nowhere");
    assert_contains(rig_refusal("store nowhere -o cache=cache,size=16M"), "nowhere");
    assert_contains(rig_refusal("plain mnt -o cache=cache,size=16M"), "plain");
    assert_contains(rig_refusal("store plain -o cache=cache,size=16M"), "plain");
    assert_contains(rig_refusal("store mnt -o cache=plain,size=16M"), "plain");
    assert_contains(rig_refusal("$'no\\nwhere' mnt -o cache=cache,size=16M"), "where");
    g_assert_cmpstr(sh("find cache store mnt -mindepth 1"), ==, "");
}

RIG_TEST_EACH(a_cache_under_the_backing_or_the_mountpoint_is_refused, "store", "mnt")
{
    sh("ln -s %s alias", variant);
    assert_contains(rig_refusal(text("store mnt -o size=16M,cache=%s/c", variant)), "cache");
    assert_contains(rig_refusal("store mnt -o size=16M,cache=alias/deep/c"), "cache");
    g_assert_cmpuint(list_names(variant)->len, ==, 0);
}

RIG_TEST(a_cache_on_fuse_gets_a_warning)
{
    drive_plug(&rig.back, "");
    sh("mkdir other");
    rig_mount_command("exec xcachefs other mnt -f -o cache=back/cache,size=16M");
    assert_contains(sh("cat log"), "warning");
}

RIG_TEST(a_backing_that_is_mounted_is_in_use)
{
    put("store/file", 9000, 1);
    rig_mount("");
    sh("mkdir second");
    assert_contains(rig_refusal("back second -o cache=cache"), "in use");
    g_assert_false(is_mounted("second"));
    fetched("file");
}

/* In every format, the version follows the magic, and a checksum ends the sector. */
static void raise_format_version(const char *superblock)
{
    uint64_t sector[4096 / 8];
    int fd = open_file(superblock, O_RDWR);
    g_assert_cmpint(read(fd, sector, sizeof sector), ==, sizeof sector);
    ((uint8_t *)sector)[strlen("xcachefs")]++;
    sector[G_N_ELEMENTS(sector) - 1] = checksum(sector, sizeof sector - 8, 0);
    write_at(fd, sector, sizeof sector, 0);
}

RIG_TEST(a_newer_format_is_refused_and_left_alone)
{
    rig_mount_direct("size=16M");
    rig_unmount();
    raise_format_version("cache/super");
    raise_format_version("cache/slab");
    const char *before = sh("find cache -type f | sort | xargs cksum");
    assert_contains(rig_refusal("store mnt -o cache=cache"), "newer");
    g_assert_cmpstr(sh("find cache -type f | sort | xargs cksum"), ==, before);
}

RIG_TEST(a_folder_of_other_files_loses_none_by_becoming_a_cache)
{
    const char *const names[] = {"notes", "slab", "super", "names"};
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
        put(text("cache/%s", names[i]), 9000, i);
    if (sh_status("xcachefs store mnt -o cache=cache,size=16M") == 0)
        sh("xcachectl stop mnt");
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
        assert_noise(text("cache/%s", names[i]), 9000, i);
}

RIG_TEST(a_missing_fuse_device_is_named)
{
    need_root();
    sh("mkdir dev; mount -t tmpfs dev dev; cp -a /dev/{null,urandom} dev; mount --bind dev /dev");
    assert_contains(rig_refusal("store mnt -o cache=cache,size=16M"), "/dev/fuse");
    g_assert_cmpuint(list_names("cache")->len, ==, 0);
}
