/* A second mount on a cache that is in use, and the list of mounts. */
#include <signal.h>

#include "mounts.h"
#include "rig.h"

#define JOIN "xcachefs disk second -o cache=cache"

static pid_t join_in_foreground(const char *options)
{
    sh("mkdir disk second");
    rig_mount(LAZY);
    pid_t joiner = sh_start("exec " JOIN ",%s -f", options);
    wait_until(is_mounted("second"));
    return joiner;
}

RIG_TEST(a_signal_to_the_joiner_flushes_and_ends_only_its_mount)
{
    pid_t joiner = join_in_foreground("mode=wb");
    put("second/theirs", MIB, 1);
    put("mnt/ours", MIB, 2);
    must(kill(joiner, SIGTERM));
    g_assert_cmpint(exit_status(joiner), ==, 0);
    g_assert_false(is_mounted("second"));
    assert_noise("disk/theirs", MIB, 1);
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, MIB);
}

RIG_TEST(the_joiner_fails_if_its_last_flush_does)
{
    pid_t joiner = join_in_foreground("mode=wb");
    put_synced("second/thesis", MIB, 1);
    put("disk/thesis", KIB, 2);
    g_assert_true(unmount("second", false));
    g_assert_cmpint(exit_status(joiner), ==, 1);
    g_assert_cmpint(rig_unmount_status(), ==, 1);
    sh("xcachectl recover cache saved");
    assert_noise("saved/thesis", MIB, 1);
}

RIG_TEST(a_hangup_to_the_joiner_reads_its_classes_again)
{
    sh("printf '[old]\\nmatch = *\\n' >classes");
    pid_t joiner = join_in_foreground("ioclass=classes");
    sh("touch second/file; printf '[new]\\nmatch = *\\n' >classes");
    must(kill(joiner, SIGHUP));
    wait_until(g_str_equal(ctl_text("status --json second/file", "class"), "new"));
    sh("xcachectl stop second");
    g_assert_cmpint(exit_status(joiner), ==, 0);
}

RIG_TEST(what_does_not_match_the_cache_is_refused)
{
    sh("mkdir disk second");
    rig_mount("line_size=4K");
    assert_contains(rig_refusal("disk second -o cache=cache,line_size=64K"),
                    "line_size of 4.0 KiB");
    assert_contains(rig_refusal("disk mnt -o cache=cache"), "is mounted there");
    sh(JOIN);
    assert_contains(sh_fails("xcachectl stats cache"), "several mounts");
    sh("xcachectl stop second; xcachectl stats cache");
}

RIG_TEST(the_list_shows_each_mount_and_a_dead_one_as_unanswered)
{
    need_root();
    assert_contains(sh("xcachectl"), "Nothing is mounted");
    pid_t joiner = join_in_foreground("mode=wt");
    put("mnt/file", KIB, 1);
    assert_contains(sh("xcachectl | grep /mnt"), "dirty");
    assert_contains(sh("xcachectl | grep /second"), "clean");
    rig_kill();
    g_assert_cmpint(exit_status(joiner), ==, 1);
    assert_contains(sh("xcachectl --json"), "\"unanswered\"");
    assert_contains(rig_refusal("disk second -o cache=cache"), "umount");
}
