/* Looking at a mount from a terminal or a file manager. */
#include <sys/xattr.h>

#include "rig.h"

RIG_TEST(top_draws_the_busy_file_and_quits)
{
    rig_mount("");
    sh("mkfifo keys; touch screen");
    int keys = open_file("keys", O_RDWR);
    pid_t top = sh_start("TERM=xterm exec script -qfec 'stty rows 30 cols 100; xcachectl top mnt' "
                         "screen <keys");
    wait_until(sh_status("echo more >>mnt/logbook; grep -q logbook screen") == 0);
    must(write(keys, "q", 1));
    g_assert_cmpint(exit_status(top), ==, 0);
}

RIG_TEST(top_names_a_terminal_type_that_it_does_not_know)
{
    rig_mount("");
    assert_contains(sh_fails("TERM=slate script -qec 'xcachectl top mnt' /dev/null"),
                    "'slate' is unknown");
}

RIG_TEST(the_status_attribute_can_be_read_but_is_neither_listed_nor_set)
{
    rig_mount_direct(LAZY);
    put("mnt/file", 64 * KIB, 1);
    g_assert_cmpstr(sh("getfattr --only-values -n user.xcachefs.status mnt/file"), ==,
                    "cached_bytes=65536 dirty_bytes=65536 pinned=no class=default");
    g_assert_cmpint(listxattr("mnt/file", NULL, 0), ==, 0);
    assert_fails(setxattr("mnt/file", "user.xcachefs.status", "x", 1, 0), EPERM);
}
