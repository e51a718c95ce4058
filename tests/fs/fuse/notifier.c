/* Telling the kernel what to forget. */
#include <signal.h>

#include "rig.h"

/* Long names make for many bytes in few files. */
static void put_long_names(unsigned count)
{
    sh("mkdir store/folder; cd store/folder; seq -f %%0250.0f %u | xargs touch", count);
}

/* It starts with the first notice. */
static pid_t find_helper(void)
{
    sh("xcachectl refresh mnt");
    return (pid_t)number(sh("grep -ls '^PPid:.%d$' /proc/*/status | cut -d/ -f3 || :", rig.daemon));
}

static bool has_nameless_file_in_cache(void)
{
    return sh_status("find /proc/%d/fd -lname '%s/cache/#* (deleted)' | grep -q .", rig.daemon,
                     rig.top) == 0;
}

RIG_TEST(names_that_vanish_at_once_take_little_memory)
{
    if (SANITIZED)
        skip_test("sanitizers multiply memory");
    put_long_names(50000);
    rig_mount_direct("ttl=0");
    g_assert_cmpstr(sh("ls -f mnt/folder | wc -l"), ==, "50002");
    uint64_t peak = daemon_figure("status", "VmHWM") * KIB;

    sh("find store/folder -type f -delete");
    g_assert_cmpstr(sh("ls mnt/folder"), ==, "");
    g_assert_cmpuint(daemon_figure("status", "VmHWM") * KIB, <, peak + 7 * MIB);
}

RIG_TEST(notices_that_waited_on_the_disk_all_arrive)
{
    put_long_names(2000);
    rig_mount_direct("coherence=exclusive");
    pid_t courier = find_helper();
    const char *count_visible = "for name in $(<names); do [ ! -e $name ] || echo; done | wc -l";
    sh("find mnt/folder -type f >names");
    g_assert_cmpstr(sh("%s", count_visible), ==, "2000");

    sh("find store/folder -type f -delete");
    must(kill(courier, SIGSTOP));
    pid_t refresh = sh_start("xcachectl refresh mnt");
    wait_until(has_nameless_file_in_cache());
    must(kill(courier, SIGCONT));
    g_assert_cmpint(exit_status(refresh), ==, 0);
    g_assert_cmpstr(sh("%s", count_visible), ==, "0");
    g_assert_false(has_nameless_file_in_cache());
}

RIG_TEST(refresh_shows_a_new_name_where_the_kernel_keeps_missing_ones)
{
    if (SANITIZED)
        skip_test("a sanitizer's library has to be loaded first");
    g_autofree char *tests = g_path_get_dirname(g_file_read_link("/proc/self/exe", NULL));
    rig_mount_command(text("LD_PRELOAD=%s/libdeaf-kernel.so exec xcachefs store mnt -f "
                           "-o cache=cache,size=16M,coherence=exclusive",
                           tests));
    sh("grep -q deaf-kernel /proc/%d/maps", find_helper());
    assert_fails(access("mnt/new", F_OK), ENOENT);
    put("store/new", KIB, 1);
    sh("xcachectl refresh mnt");
    assert_noise("mnt/new", KIB, 1);
}
