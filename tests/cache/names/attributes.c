/* Modes, owners, times, extended attributes and locks are the backing's own. */
#include <sys/file.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

#include "rig.h"

static void need_xattrs(void)
{
    if (setxattr("home", "user.probe", "", 0, 0))
        skip_test("the temporary folder has no extended attributes");
}

static const char *xattr_of(const char *path, const char *name)
{
    char value[256];
    return g_strndup(value, must(getxattr(path, name, value, sizeof value)));
}

RIG_TEST_EACH(times_are_kept_to_the_nanosecond, BOTH_EXTREMES)
{
    const struct timespec times[] = {{0, 1}, {-86400, 999999999}, {10000000000, 123456789}};
    rig_mount_direct(variant);
    put("plain", 0, 0);
    for (size_t i = 0; i < G_N_ELEMENTS(times); i++) {
        const struct timespec pair[] = {{1000, 5}, times[i]};
        put("mnt/file", 5000, i);
        must(utimensat(AT_FDCWD, "mnt/file", pair, 0));
        must(utimensat(AT_FDCWD, "plain", pair, 0));
        assert_same_time(stat_of("mnt/file").st_atim, pair[0]);
        assert_same_time(stat_of("mnt/file").st_mtim, stat_of("plain").st_mtim);
        rig_remount();
        assert_same_time(stat_of("mnt/file").st_mtim, stat_of("plain").st_mtim);
        assert_same_time(stat_of("store/file").st_mtim, stat_of("plain").st_mtim);
    }
}

RIG_TEST_EACH(setting_one_time_leaves_the_other, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    put("mnt/file", 5000, 1);
    struct timespec written = stat_of("mnt/file").st_mtim;
    sleep_ms(20);
    sh("touch -a -d @1000 mnt/file; chmod 600 mnt/file; ln -s file mnt/link; touch -hd @7 "
       "mnt/link");
    assert_same_time(stat_of("mnt/file").st_mtim, written);
    rig_unmount();
    assert_same_time(stat_of("store/file").st_mtim, written);
    g_assert_cmpint(stat_of("store/link").st_mtime, ==, 7);
}

RIG_TEST_EACH(changes_move_the_mtime, BOTH_EXTREMES)
{
    sh("cd store; mkdir gains loses; echo old | tee written cut loses/file; touch -d @1000 *");
    rig_mount_direct(variant);
    g_assert_cmpstr(sh("find mnt/* -prune -newermt @2000"), ==, "");
    sh("cd mnt; echo new >>written; truncate -s 1 cut; mv loses/file gains");
    g_assert_cmpstr(sh("find mnt/* -prune ! -newermt @2000"), ==, "");
}

RIG_TEST_EACH(write_through_shows_the_backings_attributes, EVERY_COHERENCE)
{
    const char *show = "find . -printf '%p %M %n %s %b %T@ %C@\\n' | sort";
    rig_mount_direct(variant);
    sh("cd mnt; mkdir -p a/b c; echo 1 >a/f; ln a/f c/g; seq 9999 >>a/f; mv a/b c; chmod 600 c/g; "
       "ln -s f a/l; touch x; rm x; echo 2 >y; mv y z");
    g_assert_cmpstr(sh("cd mnt; %s", show), ==, sh("cd store; %s", show));
}

RIG_TEST_EACH(the_callers_umask_applies_and_no_other, BOTH_EXTREMES)
{
    umask(077);
    rig_mount_direct(variant);
    sh("cd mnt; umask 0; touch f0; mkdir d0; mkfifo p0; umask 027; touch f1; mkdir d1; mkfifo p1");
    g_assert_cmpstr(sh("cd store; stat -c %%a f0 d0 p0 f1 d1 p1 | xargs"), ==,
                    "666 777 666 640 750 640");
    assert_same_tree("mnt", "store");
}

RIG_TEST_EACH(a_default_acl_overrides_the_umask, BOTH_EXTREMES)
{
    if (sh_status("mkdir plain; setfacl -d -m u:1234:rwx,g::rwx,o::- plain store"))
        skip_test("the temporary folder has no ACLs");
    rig_mount_direct(variant);
    const char *work = "umask 077; touch file; mkdir folder; touch folder/inner; getfacl file; "
                       "chmod 640 file; setfacl -m u:99:rwx folder/inner; "
                       "getfacl -n file folder folder/inner; stat -c %A file folder folder/inner";
    g_assert_cmpstr(sh("cd mnt; %s", work), ==, sh("cd plain; %s", work));
    assert_same_tree("store", "plain");
}

RIG_TEST_EACH(owners_and_special_bits_are_kept, BOTH_EXTREMES)
{
    need_root();
    rig_mount_direct(variant);
    const char *work = "echo x >file; chown 12:34 file; chmod 6755 file; stat -c %a file; "
                       "chown 56 file; mkdir shared; chgrp 78 shared; chmod 3775 shared; "
                       "mkdir shared/d; touch shared/f; ln -s file link; chown -h 9:9 link; "
                       "stat -c '%n %a %u %g' file link shared shared/*";
    g_assert_cmpstr(sh("cd mnt; %s", work), ==, sh("mkdir plain; cd plain; %s", work));
    rig_remount();
    assert_same_listing("mnt", "store");
}

RIG_TEST_EACH(xattrs_are_set_listed_and_removed, BOTH_EXTREMES)
{
    need_xattrs();
    put("store/file", 10, 1);
    rig_mount_direct(variant);
    char buffer[64];
    assert_fails(getxattr("mnt/file", "user.a", buffer, sizeof buffer), ENODATA);
    assert_fails(setxattr("mnt/file", "user.a", "x", 1, XATTR_REPLACE), ENODATA);
    must(setxattr("mnt/file", "user.a", "one\0two", 7, XATTR_CREATE));
    assert_fails(setxattr("mnt/file", "user.a", "x", 1, XATTR_CREATE), EEXIST);
    must(setxattr("mnt/file", "user.empty", "", 0, 0));
    for (int round = 0; round < 2; round++) {
        g_assert_cmpint(getxattr("mnt/file", "user.a", NULL, 0), ==, 7);
        assert_fails(getxattr("mnt/file", "user.a", buffer, 6), ERANGE);
        g_assert_cmpint(getxattr("mnt/file", "user.a", buffer, 7), ==, 7);
        assert_bytes("the value", buffer, "one\0two", 7);
        g_assert_cmpint(getxattr("mnt/file", "user.empty", buffer, sizeof buffer), ==, 0);
        g_assert_cmpint(listxattr("mnt/file", NULL, 0), ==, listxattr("store/file", NULL, 0));
        assert_fails(listxattr("mnt/file", buffer, 3), ERANGE);
        rig_remount();
    }
    must(removexattr("mnt/file", "user.a"));
    assert_fails(removexattr("mnt/file", "user.a"), ENODATA);
    assert_fails(getxattr("mnt/file", "user.a", NULL, 0), ENODATA);
    assert_fails(getxattr("store/file", "user.a", NULL, 0), ENODATA);
}

RIG_TEST_EACH(xattrs_follow_their_file, BOTH_EXTREMES)
{
    need_xattrs();
    rig_mount_direct(variant);
    put("mnt/file", 9000, 1);
    must(setxattr("mnt/file", "user.tag", "red", 3, 0));
    must(setxattr("mnt", "user.tag", "root", 4, 0));
    sh("cd mnt; mv file moved; touch file");
    g_assert_cmpstr(xattr_of("mnt/moved", "user.tag"), ==, "red");
    g_assert_cmpstr(xattr_of("mnt", "user.tag"), ==, "root");
    assert_fails(getxattr("mnt/file", "user.tag", NULL, 0), ENODATA);
    rig_unmount();
    assert_noise("store/moved", 9000, 1);
}

RIG_TEST(exclusive_keeps_xattrs_across_a_remount_until_refreshed)
{
    need_xattrs();
    sh("touch store/file; setfattr -n user.tag -v old store/file");
    rig_mount_direct("coherence=exclusive");
    g_assert_cmpstr(xattr_of("mnt/file", "user.tag"), ==, "old");
    rig_remount();
    sh("setfattr -n user.tag -v new store/file");
    g_assert_cmpstr(xattr_of("mnt/file", "user.tag"), ==, "old");
    sh("xcachectl refresh mnt");
    g_assert_cmpstr(xattr_of("mnt/file", "user.tag"), ==, "new");
}

RIG_TEST(a_backing_without_xattrs_says_so)
{
    put("store/file", 10, 1);
    rig_mount("");
    assert_fails(setxattr("mnt/file", "user.a", "x", 1, 0), EOPNOTSUPP);
    sh("cp -a mnt/file mnt/copy; ls -l mnt");
    assert_noise("store/copy", 10, 1);
}

RIG_TEST(statfs_describes_the_backing)
{
    rig_mount_direct("");
    struct statvfs ours, theirs;
    must(statvfs("mnt", &ours));
    must(statvfs("store", &theirs));
    g_assert_cmpuint(ours.f_blocks * ours.f_frsize, >, GIB);
    g_assert_cmpuint(ours.f_frsize, ==, theirs.f_frsize);
    g_assert_cmpuint(ours.f_blocks, ==, theirs.f_blocks);
    g_assert_cmpuint(ours.f_namemax, ==, theirs.f_namemax);
}

RIG_TEST_EACH(locks_exclude_each_other, BOTH_EXTREMES)
{
    put("store/file", 100, 1);
    rig_mount_direct(variant);
    int one = open_file("mnt/file", O_RDWR), other = open_file("mnt/file", O_RDWR);
    struct flock range = {.l_type = F_WRLCK, .l_start = 10, .l_len = 10};
    struct flock beside = {.l_type = F_WRLCK, .l_start = 20, .l_len = 10};
    must(flock(one, LOCK_EX));
    assert_fails(flock(other, LOCK_SH | LOCK_NB), EWOULDBLOCK);
    must(flock(one, LOCK_UN));
    must(fcntl(one, F_OFD_SETLK, &range));
    assert_fails(fcntl(other, F_OFD_SETLK, &range), EAGAIN);
    must(fcntl(other, F_OFD_SETLK, &beside));
    close(one);
    must(fcntl(other, F_OFD_SETLKW, &range));
}

RIG_TEST(a_lock_shows_what_the_last_holder_wrote)
{
    char found[100];

    put("store/file", sizeof found, 1);
    rig_mount_direct("ttl=1000");
    int fd = open_file("mnt/file", O_RDONLY);
    must(pread(fd, found, sizeof found, 0));
    sleep_ms(20);
    patch("store/file", 0, sizeof found, 2);
    must(flock(fd, LOCK_SH));
    must(pread(fd, found, sizeof found, 0));
    assert_bytes("the read under the lock", found, noise(sizeof found, 2), sizeof found);
    close(fd);
}

RIG_TEST(locks_reach_the_backing)
{
    put("store/file", 100, 1);
    rig_mount_direct("");
    int ours = open_file("mnt/file", O_RDWR), theirs = open_file("store/file", O_RDWR);
    must(flock(ours, LOCK_EX));
    assert_fails(flock(theirs, LOCK_EX | LOCK_NB), EWOULDBLOCK);
    must(lockf(ours, F_LOCK, 0));
    struct flock whole = {.l_type = F_WRLCK};
    assert_fails(fcntl(theirs, F_OFD_SETLK, &whole), EAGAIN);
    close(ours);
    must(flock(theirs, LOCK_EX));
    must(fcntl(theirs, F_OFD_SETLKW, &whole));
}

RIG_TEST_EACH(a_chown_that_names_nobody_moves_the_ctime, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    put("mnt/file", KIB, 1);
    must(mkdir("mnt/folder", 0755));
    const char *before = sh("stat -c %%z mnt/file mnt/folder | sort | tail -1");
    sleep_ms(20);
    must(chown("mnt/file", -1, -1));
    must(chown("mnt/folder", -1, -1));
    g_assert_cmpstr(sh("stat -c %%z mnt/file mnt/folder | sort | head -1"), >, before);
}

RIG_TEST_EACH(flags_are_the_backings, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    put("mnt/folder/file", 9000, 1);
    if (sh_status("chattr +d store/folder")) {
        sh_fails("lsattr -d mnt/folder");
        return;
    }
    sh("chattr +A mnt/folder/file; xcachectl flush mnt");
    const char *expected = sh("cd store; lsattr -dlp folder folder/file");
    assert_contains(expected, "No_Atime");
    g_assert_cmpstr(sh("cd mnt; lsattr -dlp folder folder/file"), ==, expected);
    assert_noise("store/folder/file", 9000, 1);
    g_assert_cmpuint(stats_number("conflicts"), ==, 0);
}

RIG_TEST(a_backing_without_flags_is_asked_for_them_once)
{
    put_many("store", 5, KIB);
    rig_mount("coherence=exclusive");
    read_tree("mnt");
    link_reset_counters();
    sh_fails("lsattr -d mnt/*");
    g_assert_cmpuint(rig.link->opens, <=, 2);
}
