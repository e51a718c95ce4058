/* A root daemon with allow_other gives each user what the backing would, and no more. */
#include "rig.h"

#define AS(ids) "setpriv --reuid=4711 --regid=4711 " ids " "
#define AS_USER AS("--clear-groups")
#define AS_STRANGER "setpriv --reuid=4712 --regid=4712 --clear-groups "
#define AS_MEMBER "setpriv --reuid=4712 --regid=4712 --groups=4242 "

/* The slow link has no ACLs, and does all as root. */
static void mount_for_all(const char *options)
{
    need_root();
    rig_mount_direct(text("allow_other,%s", options));
}

static void assert_denied(const char *command)
{
    assert_contains(sh_fails("%s", command), "Permission denied");
}

RIG_TEST_EACH(an_acl_grants_and_its_removal_revokes, BOTH_EXTREMES)
{
    sh("cd store; mkdir -m 700 folder; echo text >folder/file; chmod 600 folder/file");
    mount_for_all(variant);
    read_tree("mnt");
    sh("setfacl -m u:4711:rwx mnt/folder mnt/folder/file");
    sh(AS_USER "sh -ec 'echo more >>mnt/folder/file; echo new >mnt/folder/new'");
    sh("setfacl -m m::r mnt/folder/file");
    assert_denied(AS_USER "tee -a mnt/folder/file");
    g_assert_cmpstr(sh(AS_USER "cat mnt/folder/file"), ==, "text\nmore");
    sh("setfacl -b mnt/folder");
    assert_denied(AS_USER "cat mnt/folder/file");
    rig_unmount();
    g_assert_cmpstr(sh("cat store/folder/*"), ==, "text\nmore\nnew");
}

RIG_TEST_EACH(rights_revoked_on_the_backing_end_at_the_next_open, "chmod 600",
              "setfacl -m u:4711:-")
{
    sh("echo text >store/file; setfacl -m u:1:r store/file");
    mount_for_all("ttl=1h");
    sh(AS_USER "cat mnt/file; %s store/file", variant);
    assert_denied(AS_USER "cat mnt/file");
}

RIG_TEST_EACH(the_last_of_many_groups_counts, BOTH_EXTREMES)
{
    need_root();
    sh("cd store; mkdir -m 770 team; echo text >team/file; chmod 660 team/file; chgrp -R 5100 .");
    mount_for_all(variant);
    sh(AS("--groups=$(seq -s, 5001 5100)") "sh -ec 'cd mnt/team; cat file; echo more >>file; "
                                           "echo new >new; chgrp 5100 new'");
    assert_denied(AS("--groups=$(seq -s, 5001 5099)") "cat mnt/team/file");
    rig_unmount();
    g_assert_cmpstr(sh("cd store/team; cat file new; stat -c %%u:%%g new"), ==,
                    "text\nmore\nnew\n4711:5100");
}

RIG_TEST_EACH(a_working_directory_below_a_closed_folder_works, "ttl=0", LAZY)
{
    sh("cd store; mkdir -m 700 shut; mkdir -m 777 shut/open; echo text >shut/open/file");
    mount_for_all(variant);
    g_assert_cmpstr(sh("cd mnt/shut/open; " AS_USER "sh -ec 'cp file new; mv new copy; ls'"), ==,
                    "copy\nfile");
    assert_denied(AS_USER "ls mnt/shut/open");
    assert_denied(AS_USER "cat mnt/shut/open/file");
    assert_denied("cd mnt/shut/open; " AS_USER "tee -a file");
    rig_unmount();
    g_assert_cmpstr(sh("cd store/shut/open; cat copy; stat -c %%u copy"), ==, "text\n4711");
}

/* Runs a script in the mount and in a plain folder, and compares the modes that it leaves. */
static void assert_same_modes(const char *script)
{
    sh("for folder in mnt plain; do (cd $folder; %s); done", script);
    const char *expected = sh("cd plain; stat -c '%%n %%a %%u %%s' *");
    g_assert_cmpstr(sh("cd mnt; stat -c '%%n %%a %%u %%s' *"), ==, expected);
    rig_unmount();
    g_assert_cmpstr(sh("cd store; stat -c '%%n %%a %%u %%s' *"), ==, expected);
}

RIG_TEST_EACH(setuid_bits_clear_as_on_the_backing, BOTH_EXTREMES)
{
    need_root();
    sh("cd store; echo text | tee by_root emptied grown given locking; chmod 6777 *; "
       "chmod 2666 locking; cp -a . ../plain");
    mount_for_all(variant);
    assert_same_modes("echo more >>by_root; chown 1 given; " AS_USER
                      "sh -ec ': >emptied; fallocate -l 9000 grown; echo more >>locking'");
}

RIG_TEST_EACH(cleaning_keeps_a_setuid_bit_that_was_set_after_the_write, BOTH_EXTREMES)
{
    sh("mkdir plain; chmod 777 plain store");
    mount_for_all(variant);
    assert_same_modes(AS_USER "sh -ec 'echo program >tool; chmod 4755 tool'");
}

RIG_TEST(a_users_dirty_data_never_lands_in_a_file_that_became_setuid)
{
    sh("echo text >store/tool; chmod 777 store/tool");
    mount_for_all(LAZY);
    sh(AS_USER "sh -c 'echo more >>mnt/tool'; chmod 4755 store/tool");
    rig_unmount_status();
    const char *outcome = sh("cat store/tool; stat -c %%a store/tool");
    if (!g_str_equal(outcome, "text\n4755"))
        g_assert_cmpstr(outcome, ==, "text\nmore\n755");
}

RIG_TEST_EACH(a_file_swapped_for_a_symlink_leads_nowhere_outside, BOTH_EXTREMES)
{
    put("store/file", 9000, 1);
    put("secret", 9000, 2);
    sh("chmod 600 secret; chmod 666 store/file; touch -r store/file secret");
    mount_for_all(variant);
    patch("mnt/file", 0, 4 * KIB, 3);
    struct stat before = stat_of("secret");
    sh("ln -sf ../secret store/file");
    sh(AS_USER "sh -c 'cat mnt/file; echo more >>mnt/file; touch mnt/file; true' >seen");
    rig_unmount_status();

    assert_noise("secret", 9000, 2);
    assert_same_time(stat_of("secret").st_ctim, before.st_ctim);
    char *seen = NULL;
    size_t size = 0;
    g_assert_true(g_file_get_contents("seen", &seen, &size, NULL));
    g_assert_null(memmem(seen, size, noise(9000, 2) + 8 * KIB, 64));
}

/* Without these capabilities, the user's folder treats the daemon's root as root_squash does. */
RIG_TEST(a_refused_open_leaves_dirty_data_with_its_writer)
{
    need_root();
    sh("install -d -o 4711 -g 4711 -m 700 store/home");
    rig_mount_command("setpriv --bounding-set=-dac_override,-dac_read_search xcachefs store mnt -f "
                      "-o cache=cache,size=16M,allow_other,ttl=1h," LAZY);
    sh(AS_USER "sh -c 'echo text >mnt/home/file; cat mnt/home/file'");
    assert_denied("tee -a mnt/home/file");
    sh("xcachectl flush mnt");
    assert_holds("store/home/file", "text\n", 5);
}

RIG_TEST_EACH(a_hit_grants_no_more_than_a_miss, BOTH_EXTREMES)
{
    sh("cd store; mkdir -m 700 closed; echo text | tee public private denied team closed/file; "
       "chmod 600 private; setfacl -m u:4711:- denied; chgrp 4242 team; chmod 640 team");
    mount_for_all(variant);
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
    sh("cd store; mkdir -m 1777 drop; mkdir -m 2770 team; chgrp 4242 team");
    mount_for_all(variant);
    sh("cd mnt/drop; " AS_USER "sh -ec 'echo mine >file; mkdir folder; ln -s file link; mkfifo p'");
    sh(AS_MEMBER "sh -c 'echo ours >mnt/team/file'");
    sh_fails(AS_STRANGER "rm -f mnt/drop/file");
    rig_unmount();
    g_assert_cmpstr(sh("stat -c %%u:%%g store/drop/* | uniq"), ==, "4711:4711");
    g_assert_cmpstr(sh("stat -c %%u:%%g store/team/file; cat store/*/file"), ==,
                    "4712:4242\nmine\nours");
}

RIG_TEST_EACH(a_users_write_clears_the_setuid_bit, BOTH_EXTREMES)
{
    sh("cd store; echo text | tee written cut; chmod 6777 written cut");
    mount_for_all(variant);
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
