/* The link breaks while a change is under way, and comes back. */

#include <linux/capability.h>
#include <sys/prctl.h>

#include "rig.h"

static void await_return(void)
{
    wait_until(g_str_equal(stats_text("backing_reachable"), "true"));
}

RIG_TEST_EACH(a_backing_that_is_mounted_anew_is_found_without_offline, BOTH_EXTREMES)
{
    put("store/uncached", KIB, 1);
    rig_mount(variant);
    put_synced("mnt/notes", 64 * KIB, 2);
    int fd = open_file("mnt/notes", O_RDWR);

    drive_unplug(&rig.back);
    g_assert_cmpint(read_error("mnt/uncached"), ==, ENOTCONN);
    g_assert_cmpint(read_error("mnt/uncached"), ==, ENOTCONN);
    g_assert_cmpstr(stats_text("backing_reachable"), ==, "false");
    sh_fails("mkdir mnt/new");
    g_assert_cmpuint(list_names("back")->len, ==, 0);

    drive_plug(&rig.back, "");
    await_return();
    assert_noise("mnt/uncached", KIB, 1);
    write_at(fd, noise(128 * KIB, 2) + 64 * KIB, 64 * KIB, 64 * KIB);
    must(close(fd));
    sh("xcachectl flush mnt");
    assert_noise("store/notes", 128 * KIB, 2);
}

RIG_TEST(one_file_that_is_not_connected_does_not_lose_the_backing)
{
    rig_mount("mode=wt");
    int fd = open_file("mnt/file", O_RDWR | O_CREAT);
    rig.link->write_errno = ENOTCONN;
    assert_fails(write(fd, "x", 1), ENOTCONN);
    must(mkdir("mnt/folder", 0755));
    must(close(fd));
    g_assert_cmpint(sh_status("grep -q 'mount it again' log"), ==, 1);
}

/* To write back a file that is read-only by now, its owner has to make it writable for a moment. */
RIG_TEST_EACH(a_file_stays_read_only_when_its_write_back_is_cut_short, "kill", "errors", "offline")
{
    if (geteuid() == 0)
        must(prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE));
    rig_mount(g_str_equal(variant, "offline") ? LAZY ",offline" : LAZY);
    put_synced("mnt/file", 64 * KIB, 1);
    must(chmod("mnt/file", 0444));
    rig.link->delay_us = 200000;
    pid_t flush = sh_start("xcachectl flush mnt 2>/dev/null");
    wait_until(stat_of("store/file").st_mode & S_IWUSR);
    if (g_str_equal(variant, "kill"))
        rig_kill();
    else
        rig.link->all_errno = EHOSTUNREACH;
    g_assert_cmpint(exit_status(flush), ==, 1);
    g_assert_cmpuint(stat_of("store/file").st_mode & ALLPERMS, ==, 0644);

    rig.link->delay_us = rig.link->all_errno = 0;
    if (!rig.daemon)
        rig_mount_again();
    sh("xcachectl flush mnt");
    assert_noise("store/file", 64 * KIB, 1);
    g_assert_cmpuint(stat_of("store/file").st_mode & ALLPERMS, ==, 0444);
    g_assert_cmpuint(stat_of("mnt/file").st_mode & ALLPERMS, ==, 0444);
}

/* The client hid the file when it was deleted, and died before it could remove it. */
RIG_TEST_EACH(a_folder_can_be_removed_after_the_backing_died_with_a_deleted_file_open,
              "coherence=cto,ttl=0", "coherence=exclusive")
{
    put("store/folder/temporary", KIB, 1);
    rig_mount(text("offline,%s", variant));
    int fd = open_file("mnt/folder/temporary", O_RDWR);
    must(unlink("mnt/folder/temporary"));
    drive_unplug(&rig.back);
    close(fd);
    sh_fails("mkdir mnt/new");
    drive_plug(&rig.back, "");
    await_return();
    g_assert_cmpuint(list_names("store/folder")->len, ==, 1);
    sh("rm -r mnt/folder");
    g_assert_cmpuint(list_names("store")->len, ==, 0);
}

static int change(const char *kind, int fd)
{
    if (g_str_equal(kind, "mkdir"))
        return mkdir("mnt/folder/new", 0755);
    if (g_str_equal(kind, "unlink"))
        return unlink("mnt/folder/closed");
    if (g_str_equal(kind, "rename"))
        return rename("mnt/folder/closed", "mnt/folder/new");
    if (g_str_equal(kind, "link"))
        return link("mnt/folder/closed", "mnt/folder/new");
    if (g_str_equal(kind, "chmod"))
        return fchmod(fd, 0600);
    if (g_str_equal(kind, "truncate"))
        return ftruncate(fd, 5);
    return fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 4 * KIB);
}

static const char *view_of(const char *top)
{
    return sh("cd %s; cksum folder/open || true; "
              "stat -c '%%n %%s %%a %%h %%y' folder folder/{open,closed,new} 2>&1 || true",
              top);
}

/* In `exclusive` the kernel would otherwise go on believing what it knew for a day. */
RIG_TEST_EACH(a_change_that_was_given_up_on_shows_once_it_has_landed, "mkdir", "unlink", "rename",
              "link", "chmod", "truncate", "punch")
{
    put("store/folder/open", 16 * KIB, 1);
    put("store/folder/closed", 16 * KIB, 2);
    sh("touch -d yesterday store/folder store/folder/*");
    rig_mount("offline,timeout=0.3,coherence=exclusive," LAZY);
    if (g_str_equal(variant, "truncate"))
        sh("xcachectl set mnt mode=wt");
    int fd = open_file("mnt/folder/open", O_RDWR);
    sh("ls -lR mnt");
    const char *before = view_of("mnt");
    /* Reading has made the kernel doubt the atime, which would make it ask for all again. */
    stat_of("mnt/folder/open");

    rig.link->stalled = 1;
    assert_fails(change(variant, fd), EHOSTDOWN);
    rig.link->stalled = 0;
    await_return();
    g_assert_cmpstr(view_of("store"), !=, before);
    for (int tries = 0; tries < 30 && !g_str_equal(view_of("mnt"), view_of("store")); tries++)
        sleep_ms(100);
    g_assert_cmpstr(view_of("mnt"), ==, view_of("store"));
    must(close(fd));
}
