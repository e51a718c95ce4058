/* A user other than root mounts, and the mount and its cache are closed to everybody else. */
#include "mounts.h"
#include "rig.h"

#define AS_USER "setpriv --reuid=65534 --regid=65534 --clear-groups "
#define AS_STRANGER "setpriv --reuid=65533 --regid=65533 --clear-groups "

/* Some machines keep /dev/fuse for root. The node made here shows in this namespace alone. */
static void prepare_for_a_plain_user(void)
{
    share_programs();
    sh("mkdir dev; mount -n -t tmpfs dev dev; cp -a /dev/fuse dev; chmod 666 dev/fuse; "
       "mount -n --bind dev/fuse /dev/fuse");
    /* The default size is a share of the free space. */
    sh("mount -n -t tmpfs -o size=400M home home; chown -R 65534:65534 store mnt cache home");
    g_setenv("HOME", text("%s/home", rig.top), TRUE);
    g_unsetenv("XDG_RUNTIME_DIR");
}

RIG_TEST(a_plain_user_mounts_with_no_options)
{
    put("store/file", MIB, 1);
    prepare_for_a_plain_user();
    for (int round = 0; round < 2; round++) {
        sh(AS_USER "sh -ec 'xcachefs store mnt; cmp mnt/file store/file; cp mnt/file mnt/copy'");
        assert_contains(sh(AS_USER "xcachectl stats --json mnt"), "read_hit_bytes");
        sh(AS_USER "xcachectl stop mnt");
        g_assert_false(is_mounted("mnt"));
    }
    assert_noise("store/copy", MIB, 1);
    g_assert_cmpuint(list_names("home/.cache/xcachefs")->len, ==, 1);
}

RIG_TEST(a_plain_user_writes_back_files_that_are_read_only)
{
    prepare_for_a_plain_user();
    sh(AS_USER "sh -ec 'xcachefs store mnt -o cache=cache,size=16M," LAZY "; "
               "umask 333; echo born >mnt/born; umask 22; echo shut >mnt/shut; chmod 0 mnt/shut; "
               "xcachectl stop mnt'");
    g_assert_cmpstr(sh("cd store; cat born shut; stat -c %%a born shut"), ==, "born\nshut\n444\n0");
}

RIG_TEST(a_plain_users_mount_is_closed_to_others_but_root_can_stop_it)
{
    put("store/secret-name", 100, 1);
    prepare_for_a_plain_user();
    sh(AS_USER "sh -ec 'xcachefs store mnt -o cache=cache,size=16M; cmp mnt/s* store/s*'");
    sh_fails(AS_STRANGER "ls mnt");
    sh_fails(AS_STRANGER "xcachectl stats mnt");
    assert_contains(sh_fails(AS_STRANGER "xcachectl status mnt"), "another user");
    sh_fails(AS_STRANGER "xcachectl stop mnt");
    g_assert_true(is_mounted("mnt"));
    sh("xcachectl stats mnt; xcachectl stop mnt");
    g_assert_false(is_mounted("mnt"));
}

RIG_TEST(recover_writes_with_the_rights_of_whoever_runs_it)
{
    prepare_for_a_plain_user();
    sh("mkdir -m 700 roots; mkdir -m 770 teams; chgrp 4242 teams");
    sh("setpriv --reuid=65534 --regid=65534 --groups=4242 "
       "sh -ec 'xcachefs store mnt -o cache=cache,size=16M," LAZY "; echo text >mnt/file'");
    assert_contains(sh_fails(AS_USER "xcachectl recover mnt teams"), "Permission denied");
    g_assert_cmpuint(list_names("teams")->len, ==, 0);
    sh("xcachectl recover mnt roots");
    g_assert_cmpstr(sh("cat roots/file; stat -c %%u roots/file"), ==, "text\n65534");
    sh("xcachectl stop mnt");
}

RIG_TEST(a_closed_fuse_device_is_named)
{
    prepare_for_a_plain_user();
    sh("chmod 600 dev/fuse");
    const char *said = sh_fails(AS_USER "xcachefs store mnt -o cache=cache,size=16M");
    assert_contains(said, "/dev/fuse");
    g_assert_null(strchr(said, '\n'));
}

RIG_TEST(the_default_cache_is_refused_on_fuse)
{
    prepare_for_a_plain_user();
    sh("mkdir -m 777 store/home other");
    drive_plug(&rig.back, "");
    assert_contains(sh_fails("XDG_CACHE_HOME=$PWD/back/home " AS_USER "xcachefs other mnt"),
                    "cache");
    g_assert_cmpuint(list_names("store/home")->len, ==, 0);
}

RIG_TEST(the_caches_files_are_private_whatever_the_umask)
{
    sh("rmdir cache");
    umask(0);
    rig_mount(LAZY);
    put_synced("mnt/file", 9000, 1);
    g_assert_cmpstr(sh("find cache ! -type s -perm /077"), ==, "");
    rig_unmount();
    g_assert_cmpstr(sh("find cache -perm /077"), ==, "");
}
