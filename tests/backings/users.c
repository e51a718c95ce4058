/* Work is done as the user it is for, which is all that a server with root_squash allows. */
#include "mounts.h"
#include "site.h"

/* fusermount3 wants a user with a name, and "nobody" is what root is squashed to. */
#define AS_USER "setpriv --reuid=2 --regid=2 --groups=4242 "

/* Makes `home`, which is the user's alone, and `team`, which is open to their second group. */
static void make_folders(void)
{
    sh("cd store; mkdir -m 700 home; chown 2:2 home; mkdir -m 770 team; chown 1:4242 team");
    if (sh_status(AS_USER "touch back/home/probe") || stat_of("store/home/probe").st_uid != 2)
        site_skip("this backing does all work as one user");
    must(unlink("store/home/probe"));
}

static void work_as_user(void)
{
    sh(AS_USER "sh -ec 'cd mnt; echo ours >team/file; cd home; mkdir sub; echo mine >sub/file; "
               "umask 333; echo born >born; umask 77; echo shut >shut; chmod 0 shut; "
               "sync ../team/file sub/file born'");
}

static void assert_work_arrived(void)
{
    g_assert_cmpstr(sh("cd store; cat team/file home/sub/file home/born home/shut"), ==,
                    "ours\nmine\nborn\nshut");
    g_assert_cmpstr(sh("cd store; stat -c %%u:%%a team/file home/sub/file home/born home/shut"), ==,
                    "2:644\n2:644\n2:444\n2:0");
}

SCENARIO(a_users_work_arrives_as_theirs, BOTH_MODES)
{
    make_folders();
    site_mount(text("allow_other,%s", variant));
    work_as_user();
    g_assert_cmpstr(sh(AS_USER "cat mnt/home/born mnt/team/file"), ==, "born\nours");
    rig_unmount();
    assert_work_arrived();
}

SCENARIO(a_users_work_is_cleaned_after_a_restart, "by_the_cleaner", "by_a_flush")
{
    make_folders();
    site_mount("allow_other," LAZY);
    work_as_user();
    g_assert_cmpuint(stats_number("dirty_files"), ==, 4);
    rig_kill();
    if (g_str_equal(variant, "by_a_flush")) {
        rig_mount_again();
        sh("xcachectl flush mnt");
    } else {
        site_mount("allow_other,mode=wb,cleaning=alru,writeback_delay=0");
        wait_until(stats_number("dirty_bytes") == 0);
    }
    assert_work_arrived();
}

SCENARIO(a_user_reads_their_private_files_and_nobody_else_does, "mode=wt")
{
    make_folders();
    put_many("store/home", 8, 9000);
    sh("chown 2 store/home/*; chmod 600 store/home/*; cat store/home/* >expected");
    site_mount(text("allow_other,%s", variant));
    sh(AS_USER "sh -c 'ls -l mnt/home >/dev/null && cat mnt/home/*' | cmp - expected");
    assert_contains(sh_fails("setpriv --reuid=3 --regid=3 --clear-groups cat mnt/home/0000"),
                    "Permission denied");
}

SCENARIO(a_plain_user_runs_the_daemon, LAZY)
{
    make_folders();
    /* The build folder and /dev/fuse may be closed to other users. */
    sh("mkdir bin; mount -n -t tmpfs bin bin; cp -a /dev/fuse \"$(command -v xcachefs)\" bin; "
       "chmod 666 bin/fuse; mount -n --bind bin/fuse /dev/fuse; chown 2 mnt cache");
    const char *command =
        text("exec " AS_USER "bin/xcachefs back mnt -f -o cache=cache,size=16M,%s", variant);
    rig.daemon = sh_start("%s", command);
    wait_until(is_mounted("mnt"));
    work_as_user();
    rig_kill();
    rig.daemon = sh_start("%s", command);
    wait_until(is_mounted("mnt"));
    sh(AS_USER "test -s mnt/home/born");
    rig_unmount();
    assert_work_arrived();
}
