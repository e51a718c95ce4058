/* Creating, linking, renaming and removing, with the backing's own results and errors. */
#include <limits.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <sys/un.h>

#include "rig.h"

static int rename_with(const char *from, const char *to, unsigned flags)
{
    return renameat2(AT_FDCWD, from, AT_FDCWD, to, flags);
}

RIG_TEST_EACH(errors_are_the_usual_ones, BOTH_EXTREMES)
{
    sh("cd store; mkdir -p full/inner empty; touch file; ln -s loop loop");
    rig_mount_direct(variant);
    assert_fails(open("mnt/missing", O_RDONLY), ENOENT);
    assert_fails(open("mnt/file", O_CREAT | O_EXCL, 0644), EEXIST);
    assert_fails(open("mnt/file/below", O_RDONLY), ENOTDIR);
    assert_fails(open("mnt/full", O_WRONLY), EISDIR);
    assert_fails(open("mnt/loop", O_RDONLY), ELOOP);
    assert_fails(mkdir("mnt/file", 0755), EEXIST);
    assert_fails(rmdir("mnt/full"), ENOTEMPTY);
    assert_fails(unlink("mnt/empty"), EISDIR);
    assert_fails(rename("mnt/empty", "mnt/full"), ENOTEMPTY);
    assert_fails(rename("mnt/full", "mnt/full/inner/x"), EINVAL);
    assert_fails(rename("mnt/file", "mnt/empty"), EISDIR);
    assert_fails(link("mnt/empty", "mnt/link"), EPERM);
    const char *too_long = text("mnt/%s", g_strnfill(NAME_MAX + 1, 'x'));
    list_names("mnt");
    assert_fails(open(too_long, O_RDONLY), ENAMETOOLONG);
    assert_fails(mkdir(too_long, 0755), ENAMETOOLONG);
    assert_same_listing("mnt", "store");
}

RIG_TEST_EACH(rename_noreplace_leaves_the_target, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    put_many("mnt", 2, 5000);
    assert_fails(rename_with("mnt/0000", "mnt/0001", RENAME_NOREPLACE), EEXIST);
    must(rename_with("mnt/0000", "mnt/free", RENAME_NOREPLACE));
    rig_unmount();
    assert_noise("store/free", 5000, 0);
    assert_noise("store/0001", 5000, 1);
}

RIG_TEST_EACH(rename_noreplace_spares_a_file_that_we_have_not_seen, BOTH_EXTREMES)
{
    rig_mount_direct(text("%s,ttl=100", variant));
    put("mnt/ours", 5000, 1);
    assert_fails(access("mnt/theirs", F_OK), ENOENT);
    put("store/theirs", 5000, 2);
    assert_fails(rename_with("mnt/ours", "mnt/theirs", RENAME_NOREPLACE), EEXIST);
    assert_noise("store/theirs", 5000, 2);
}

RIG_TEST_EACH(rename_exchange_swaps_a_file_and_a_folder, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    put("mnt/a/thing", 70 * KIB, 1);
    put("mnt/b/thing/inner", 9000, 2);
    must(rename_with("mnt/a/thing", "mnt/b/thing", RENAME_EXCHANGE));
    assert_noise("mnt/b/thing", 70 * KIB, 1);
    assert_noise("mnt/a/thing/inner", 9000, 2);
    rig_remount();
    assert_noise("store/b/thing", 70 * KIB, 1);
    assert_noise("store/a/thing/inner", 9000, 2);
    assert_same_tree("mnt", "store");
    assert_same_listing("mnt", "store");
}

RIG_TEST_EACH(renaming_onto_another_link_of_the_same_file_keeps_both, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    put("mnt/one", 9000, 1);
    must(link("mnt/one", "mnt/two"));
    must(rename("mnt/one", "mnt/two"));
    rig_remount();
    assert_noise("mnt/one", 9000, 1);
    assert_noise("mnt/two", 9000, 1);
}

RIG_TEST_EACH(a_folder_replaces_an_empty_one, BOTH_EXTREMES)
{
    sh("mkdir store/empty");
    rig_mount_direct(variant);
    put("mnt/full/file", 9000, 1);
    g_assert_cmpuint(list_names("mnt/empty")->len, ==, 0);
    must(rename("mnt/full", "mnt/empty"));
    g_assert_cmpuint(list_names("mnt/empty")->len, ==, 1);
    rig_remount();
    assert_noise("mnt/empty/file", 9000, 1);
    assert_same_listing("mnt", "store");
}

RIG_TEST_EACH(hard_links_are_one_file, BOTH_EXTREMES)
{
    sh("cd store; mkdir far; echo old >one; ln one far/two");
    rig_mount_direct(variant);
    read_tree("mnt");
    must(link("mnt/one", "mnt/three"));
    put("mnt/far/two", 9000, 1);
    assert_noise("mnt/one", 9000, 1);
    g_assert_cmpuint(stat_of("mnt/far/two").st_ino, ==, stat_of("mnt/three").st_ino);
    g_assert_cmpuint(stat_of("mnt/far/two").st_nlink, ==, 3);
    must(unlink("mnt/one"));
    must(unlink("mnt/far/two"));
    g_assert_cmpuint(stat_of("mnt/three").st_nlink, ==, 1);
    rig_unmount();
    assert_noise("store/three", 9000, 1);
}

RIG_TEST_EACH(a_symlink_holds_any_text, BOTH_EXTREMES)
{
    const char *const targets[] = {"/no/where", "../..", "new\nline\xff", g_strnfill(4000, 'x')};
    rig_mount_direct(variant);
    for (size_t i = 0; i < G_N_ELEMENTS(targets); i++) {
        must(symlink(targets[i], "mnt/link"));
        g_assert_cmpstr(g_file_read_link("mnt/link", NULL), ==, targets[i]);
        g_assert_cmpint(stat_of("mnt/link").st_size, ==, strlen(targets[i]));
        must(rename("mnt/link", text("mnt/%zu", i)));
    }
    rig_remount();
    assert_same_tree("mnt", "store");
}

RIG_TEST_EACH(pipes_and_sockets_work, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    g_assert_cmpstr(sh("mkfifo mnt/pipe; echo through >mnt/pipe & cat mnt/pipe"), ==, "through");
    struct sockaddr_un address = {AF_UNIX, "mnt/socket"};
    int server = must(socket(AF_UNIX, SOCK_STREAM, 0)), client = socket(AF_UNIX, SOCK_STREAM, 0);
    must(bind(server, (struct sockaddr *)&address, sizeof address));
    must(listen(server, 1));
    must(connect(client, (struct sockaddr *)&address, sizeof address));
    must(mknod("mnt/regular", S_IFREG | 0640, 0));
    g_assert_true(S_ISFIFO(stat_of("store/pipe").st_mode));
    g_assert_true(S_ISSOCK(stat_of("store/socket").st_mode));
    assert_same_tree("mnt", "store");
}

RIG_TEST_EACH(a_device_node_keeps_its_number, BOTH_EXTREMES)
{
    need_root();
    rig_mount_direct(variant);
    must(mknod("mnt/device", S_IFCHR | 0600, makedev(300, 70000)));
    rig_remount();
    g_assert_cmpuint(stat_of("mnt/device").st_rdev, ==, makedev(300, 70000));
    g_assert_cmpuint(stat_of("store/device").st_rdev, ==, makedev(300, 70000));
}

RIG_TEST_EACH(odd_names_stay_apart, BOTH_EXTREMES)
{
    const char *const names[] = {
        " ",    "...",  "-rf", "a\nb", "\xff\xfe",    "'; DROP TABLE names; --",
        "%s%n", "\\",   "\"",  "*",    "caf\xc3\xa9", "cafe\xcc\x81",
        "Case", "case", "1",   "01",   "1.0",         g_strnfill(NAME_MAX, 'n'),
    };
    rig_mount_direct(variant);
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
        put(text("mnt/%s/%s", names[i], names[i]), 100, i);
    rig_remount();
    g_assert_cmpuint(list_names("mnt")->len, ==, G_N_ELEMENTS(names));
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++)
        assert_noise(text("mnt/%s/%s", names[i], names[i]), 100, i);
    assert_same_tree("mnt", "store");
}

/* Goes down a path that is twice as long as PATH_MAX. */
static void descend(const char *root, bool making)
{
    const char *name = g_strnfill(100, 'd');
    must(chdir(root));
    for (int depth = 0; depth < 80; depth++) {
        if (making)
            must(mkdir(name, 0755));
        must(chdir(name));
    }
}

RIG_TEST_EACH(a_path_may_be_longer_than_path_max, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    descend("mnt", true);
    put_synced("draft", 9000, 1);
    must(rename("draft", "file"));
    must(chdir(rig.top));
    rig_kill();
    rig_mount_again();
    descend("mnt", false);
    assert_noise("file", 9000, 1);
    must(chdir(rig.top));
    rig_unmount();
    descend("store", false);
    assert_noise("file", 9000, 1);
}

RIG_TEST_EACH(inode_numbers_outlast_renames_and_remounts, BOTH_EXTREMES)
{
    put_many("store/folder", 20, 1);
    rig_mount_direct(variant);
    put("mnt/folder/new", 1, 1);
    const char *before = sh("find mnt -printf '%%i\\n' | sort -u");
    g_assert_cmpuint(g_strv_length(g_strsplit(before, "\n", -1)), ==, 23);
    ino_t file = stat_of("mnt/folder/0007").st_ino;
    sh("cd mnt; mv folder moved; mv moved/0007 top");
    rig_remount();
    g_assert_cmpuint(stat_of("mnt/top").st_ino, ==, file);
    g_assert_cmpstr(sh("find mnt -printf '%%i\\n' | sort -u"), ==, before);
}

RIG_TEST_EACH(a_removed_working_directory_is_empty_and_closed, BOTH_EXTREMES)
{
    rig_mount_direct(variant);
    must(mkdir("mnt/folder", 0755));
    int folder = open_file("mnt/folder", O_RDONLY);
    must(fsync(folder));
    sh("rmdir mnt/folder; mkdir mnt/folder; touch mnt/folder/new");
    assert_fails(openat(folder, "new", O_RDONLY), ENOENT);
    assert_fails(mkdirat(folder, "other", 0755), ENOENT);
    struct stat removed;
    must(fstat(folder, &removed));
    g_assert_cmpuint(removed.st_nlink, ==, 0);
}

RIG_TEST_EACH(one_of_many_exclusive_creators_wins, BOTH_EXTREMES)
{
    rig_mount(variant);
    rig.link->delay_us = 2000;
    const char *winners =
        sh("set -C; for n in {1..8}; do { : >mnt/lock && echo won; } & done; wait");
    g_assert_cmpstr(winners, ==, "won");
}
