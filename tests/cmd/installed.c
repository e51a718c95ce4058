/* What `meson install` brings, used through mount(8) and umount(8) in a private mount namespace. */
#include "mounts.h"
#include "rig.h"

static void install_into_destdir(void)
{
    /* Every install writes one log in the build folder. */
    if (access(BUILD_DIR, W_OK))
        skip_test("the build folder belongs to someone else");
    sh("flock '%s' meson install -C '%s' --no-rebuild --quiet --destdir \"$PWD/root\"", BUILD_DIR,
       BUILD_DIR);
}

/* Lays the installed files over /usr, and gives mount(8) a /run of its own to write in. */
static void install(void)
{
    need_root();
    install_into_destdir();
    sh("mkdir -p root/usr/sbin; if [ -d root/sbin ]; then cp -a root/sbin root/usr; fi");
    if (sh_status("mount -n -t overlay installed -o \"lowerdir=$PWD/root/usr:/usr\" /usr"))
        skip_test("cannot lay an overlay on /usr");
    if (!g_str_has_prefix(BUILD_DIR, "/run/"))
        sh("mount -n -t tmpfs run /run");
    drive_plug(&rig.back, "");
    g_setenv("PATH", "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", TRUE);
}

RIG_TEST(the_installed_programs_run)
{
    install_into_destdir();
    assert_contains(sh("$(find root -path '*bin/xcachefs') --version"), XCACHEFS_VERSION);
    assert_contains(sh("$(find root -path '*bin/xcachectl') --version"), XCACHEFS_VERSION);
    g_assert_cmpstr(sh("find root -name 'umount.*'"), !=, "");
}

RIG_TEST(mount_takes_the_type)
{
    install();
    put("store/file", 9000, 1);
    sh("mount -t fuse.xcachefs \"$PWD/store\" mnt -o \"cache=$PWD/cache,size=16M,ro,noexec\"");
    assert_noise("mnt/file", 9000, 1);
    assert_contains(sh("findmnt -no VFS-OPTIONS mnt"), "noexec");
    assert_fails(unlink("mnt/file"), EROFS);
    sh("umount mnt");
    g_assert_false(is_mounted("mnt"));
}

RIG_TEST(mount_takes_an_fstab_line_again_and_again)
{
    install();
    put("store/file", 9000, 1);
    sh("echo \"$PWD/store $PWD/mnt fuse.xcachefs defaults,noatime,nofail,_netdev,allow_other,"
       "x-systemd.automount,x-systemd.requires=a.mount,cache=$PWD/cache,size=16M 0 0\" >fstab");
    for (int round = 0; round < 3; round++) {
        sh("mount --fstab fstab \"$PWD/mnt\"");
        assert_noise("mnt/file", 9000, 1);
        sh("mount --fstab fstab -a");
        g_assert_cmpstr(sh("findmnt -rno FSTYPE,SOURCE mnt"), ==,
                        text("fuse.xcachefs %s/store", rig.top));
        sh("umount mnt");
    }
}

RIG_TEST(mount_passes_a_refusal_on)
{
    install();
    assert_contains(sh_fails("mount -t fuse.xcachefs store mnt -o cache=cache,mdoe=wb"), "mdoe");
}

RIG_TEST(umount_waits_for_the_flush)
{
    install();
    rig_mount(LAZY);
    put("mnt/file", 2 * MIB, 1);
    rig.link->bytes_per_s = 4 * MIB;
    sh("umount mnt");
    assert_noise("store/file", 2 * MIB, 1);
    g_assert_cmpint(rig_wait(), ==, 0);
}

RIG_TEST(umount_refuses_a_busy_mount_unless_lazy)
{
    install();
    rig_mount(LAZY);
    int fd = open_file("mnt/file", O_WRONLY | O_CREAT);
    assert_contains(sh_fails("umount mnt"), "busy");
    sh("umount -l mnt");
    g_assert_false(is_mounted("mnt"));
    close(fd);
    g_assert_cmpint(rig_wait(), ==, 0);
}

RIG_TEST(umount_clears_the_mount_of_a_dead_daemon)
{
    install();
    rig_mount("");
    sh("kill -KILL %d", rig.daemon);
    exit_status(rig.daemon);
    rig.daemon = 0;
    sh("umount \"$PWD/mnt\"");
    g_assert_false(is_mounted("mnt"));
}
