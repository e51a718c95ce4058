/* Plain users mount, and get from the cache nothing that the backing would refuse them. */
#include "mounts.h"
#include "rig.h"

#define AS_USER "setpriv --reuid=65534 --regid=65534 --clear-groups "
#define AS_STRANGER "setpriv --reuid=65533 --regid=65533 --clear-groups "
#define AS_MEMBER "setpriv --reuid=65533 --regid=65533 --groups=4242 "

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

RIG_TEST(only_the_owner_steers_a_shared_mount)
{
    share_programs();
    sh("mkdir -m 700 store/private; echo text >store/private/secret-name");
    rig_mount_direct("allow_other," LAZY);
    sh("echo more >>mnt/private/secret-name; mkdir -m 777 out");
    sh_fails(AS_USER "xcachectl set mnt mode=pt");
    sh_fails(AS_USER "xcachectl stop mnt");
    sh_fails(AS_USER "xcachectl detach mnt");
    sh(AS_USER "sh -c 'xcachectl recover mnt out/saved; xcachectl report mnt -o out/page; "
               "xcachectl status mnt; true' >out/said 2>&1");
    g_assert_cmpstr(sh("find out -name 'secret*'; grep -rl secret-name out || true"), ==, "");
    g_assert_cmpstr(stats_text("mode"), ==, "wb");
}

RIG_TEST_EACH(a_hit_grants_no_more_than_a_miss, BOTH_EXTREMES)
{
    need_root();
    sh("cd store; mkdir -m 700 closed; echo text | tee public private denied team closed/file; "
       "chmod 600 private; setfacl -m u:65534:- denied; chgrp 4242 team; chmod 640 team");
    rig_mount_direct(text("allow_other,%s", variant));
    read_tree("mnt");
    sh(AS_USER "cat mnt/public; " AS_MEMBER "cat mnt/team mnt/denied");
    const char *const refused[] = {"cat private",     "cat denied",    "cat team",
                                   "cat closed/file", "ls closed",     "rm -f public",
                                   "touch new",       "tee -a public", "truncate -s0 public"};
    for (size_t i = 0; i < G_N_ELEMENTS(refused); i++)
        assert_contains(sh_fails("cd mnt; " AS_USER "%s", refused[i]), "Permission denied");
    assert_contains(sh_fails(AS_USER "chmod 666 mnt/public"), "not permitted");
    sh("chmod 600 mnt/public");
    assert_contains(sh_fails(AS_USER "cat mnt/public"), "Permission denied");
}

RIG_TEST_EACH(what_a_user_makes_is_theirs, BOTH_EXTREMES)
{
    need_root();
    sh("cd store; mkdir -m 1777 drop; mkdir -m 2770 team; chgrp 4242 team");
    rig_mount_direct(text("allow_other,%s", variant));
    sh("cd mnt/drop; " AS_USER "sh -ec 'echo mine >file; mkdir folder; ln -s file link; mkfifo p'");
    sh(AS_MEMBER "sh -c 'echo ours >mnt/team/file'");
    sh_fails(AS_STRANGER "rm -f mnt/drop/file");
    rig_unmount();
    g_assert_cmpstr(sh("stat -c %%u:%%g store/drop/* | uniq"), ==, "65534:65534");
    g_assert_cmpstr(sh("stat -c %%u:%%g store/team/file; cat store/*/file"), ==,
                    "65533:4242\nmine\nours");
}

RIG_TEST_EACH(a_users_write_clears_the_setuid_bit, BOTH_EXTREMES)
{
    need_root();
    sh("cd store; echo text | tee written cut; chmod 6777 written cut");
    rig_mount_direct(text("allow_other,%s", variant));
    sh("cd mnt; " AS_USER "sh -ec 'echo more >>written; truncate -s 1 cut'");
    g_assert_cmpstr(sh("stat -c %%a mnt/written mnt/cut"), ==, "777\n777");
    rig_unmount();
    g_assert_cmpstr(sh("stat -c %%a store/written store/cut"), ==, "777\n777");
}

RIG_TEST(a_folder_swapped_for_a_symlink_leads_nowhere_outside)
{
    put("store/folder/file", 9000, 1);
    put("outside/file", 9000, 2);
    rig_mount_direct(LAZY ",coherence=exclusive");
    put_synced("mnt/folder/file", 9000, 3);
    int folder = open_file("mnt/folder", O_RDONLY);
    sh("mv store/folder store/moved; ln -s ../outside store/folder");
    sh_fails("xcachectl flush mnt");
    mkdirat(folder, "new", 0755);
    close(folder);
    rig_unmount_status();
    assert_noise("outside/file", 9000, 2);
    g_assert_cmpuint(list_names("outside")->len, ==, 1);
}
