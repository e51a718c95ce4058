/* Other writers: on the server, or behind a cache of their own. */
#include <sys/file.h>

#include "site.h"

enum { SIZE = 100000 };

static void cache_file(const char *name, uint64_t seed)
{
    put(text("store/%s", name), SIZE, seed);
    must(chmod(text("store/%s", name), 0666));
    wait_until(access(text("mnt/%s", name), F_OK) == 0);
    assert_noise(text("mnt/%s", name), SIZE, seed);
}

SCENARIO(an_outside_change_shows_at_the_next_open, BOTH_MODES)
{
    site_mount(variant);
    cache_file("file", 1);
    patch("store/file", 0, SIZE, 2);
    assert_noise("mnt/file", SIZE, 2);
    put("store/file", 2 * SIZE, 3);
    assert_noise("mnt/file", 2 * SIZE, 3);
    put("store/file", SIZE, 4);
    assert_noise("mnt/file", SIZE, 4);
    must(unlink("store/file"));
    g_assert_cmpint(read_error("mnt/file"), ==, ENOENT);
}

SCENARIO(an_outside_replacement_shows_at_the_next_open, BOTH_MODES)
{
    site_mount(variant);
    cache_file("file", 1);
    put("store/file.new", SIZE, 2);
    must(rename("store/file.new", "store/file"));
    assert_noise("mnt/file", SIZE, 2);

    /* As editors save. The old inode lives on, so an NFS client sees nothing stale about it. */
    must(rename("store/file", "store/file~"));
    put("store/file", SIZE, 3);
    assert_noise("mnt/file", SIZE, 3);
}

/* ext4 and XFS give a new file the number of the one that was just removed. */
SCENARIO(a_reused_inode_number_is_another_file, BOTH_MODES)
{
    site_mount(text("ttl=0,%s", variant));
    cache_file("old", 1);
    if (link("store/old", "store/old.link"))
        site_skip("this backing has no hard links");
    wait_until(read_error("mnt/old.link") == 0);
    rig_unmount();
    struct stat old = stat_of("store/old");
    must(unlink("store/old"));
    must(unlink("store/old.link"));
    put("store/new", SIZE, 2);
    must(link("store/new", "store/old.link"));
    must(utimensat(AT_FDCWD, "store/new", (struct timespec[]){old.st_atim, old.st_mtim}, 0));
    if (stat_of("store/new").st_ino != old.st_ino)
        site_skip("the inode number was not reused");

    rig_mount_again();
    wait_until(access("mnt/new", F_OK) == 0);
    assert_noise("mnt/new", SIZE, 2);
    assert_noise("mnt/old.link", SIZE, 2);
    g_assert_cmpint(read_error("mnt/old"), ==, ENOENT);
}

SCENARIO(an_outside_change_under_dirty_data_keeps_both, "rewritten", "replaced", "set_aside")
{
    site_mount(LAZY);
    cache_file("thesis", 1);
    patch("mnt/thesis", 0, SIZE, 2);
    if (g_str_equal(variant, "replaced"))
        must(unlink("store/thesis"));
    if (g_str_equal(variant, "set_aside"))
        must(rename("store/thesis", "store/thesis~"));
    put("store/thesis", SIZE + 1, 3);
    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    g_assert_cmpuint(stats_number("conflicts"), ==, 1);
    assert_noise("mnt/thesis", SIZE + 1, 3);
    sh("xcachectl recover mnt saved");
    assert_noise("saved/thesis", SIZE, 2);
    rig_unmount_status();
    assert_noise("store/thesis", SIZE + 1, 3);
}

SCENARIO(two_clients_see_each_others_closed_files, "mode=wt")
{
    site_mount(variant);
    site_mount_second(variant);
    put("mnt/file", SIZE, 0);
    wait_until(access("mnt2/file", F_OK) == 0);
    for (unsigned round = 1; round <= 6; round++) {
        const char *writer = round % 2 ? "mnt2/file" : "mnt/file";
        const char *reader = round % 2 ? "mnt/file" : "mnt2/file";
        size_t size = SIZE + round / 3 * KIB;
        /* A client takes its own write's time for its own, until the server's clock moves on. */
        sleep_ms(stat_of(writer).st_ctim.tv_nsec ? 20 : 1100);
        patch(writer, 0, size, round);
        assert_noise(reader, size, round);
    }
}

/* On mergerfs and rclone, the folder's times do not move. */
SCENARIO(a_file_that_arrives_is_listed, "mode=wt")
{
    put("back/films/old", SIZE, 1);
    must(g_mkdir_with_parents("behind/films", 0755));
    sleep_ms(2100);
    site_mount(text("ttl=1,%s", variant));
    sh("ls mnt/films; sleep 1.1; ls mnt/films");
    put("behind/films/new", SIZE, 2);
    wait_until(list_names("mnt/films")->len == 2);
    assert_noise("mnt/films/new", SIZE, 2);

    rig_unmount();
    put("behind/films/newer", SIZE, 3);
    rig_mount_again();
    wait_until(list_names("mnt/films")->len == 3);
}

static int lock(const char *kind, int fd, bool take)
{
    if (g_str_equal(kind, "flock"))
        return flock(fd, take ? LOCK_EX | LOCK_NB : LOCK_UN);
    return fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = take ? F_WRLCK : F_UNLCK});
}

static bool locks_exclude(const char *kind, const char *path, const char *other_path)
{
    int fd = open_file(path, O_RDWR), other = open_file(other_path, O_RDWR);
    must(lock(kind, fd, true));
    bool excluded = lock(kind, other, true) && errno == EAGAIN;
    must(lock(kind, fd, false));
    must(lock(kind, other, false));
    must(close(fd));
    must(close(other));
    return excluded;
}

SCENARIO(a_lock_excludes_the_other_client_and_hands_the_data_over, "flock", "fcntl")
{
    put("back/count", KIB, 0);
    if (!locks_exclude(variant, "back/count", "second/count"))
        site_skip("this backing's locks stay on the client");
    site_mount(LAZY);
    site_mount_second(LAZY);
    g_assert_true(locks_exclude(variant, "mnt/count", "mnt2/count"));

    int fds[] = {open_file("mnt/count", O_RDWR), open_file("mnt2/count", O_RDWR)};
    for (unsigned round = 0; round < 4; round++) {
        int fd = fds[round % 2];
        char seen[KIB];
        wait_until(lock(variant, fd, true) == 0);
        g_assert_cmpint(must(pread(fd, seen, KIB, 0)), ==, KIB);
        assert_bytes("what the last holder wrote", seen, noise(KIB, round), KIB);
        write_at(fd, noise(KIB, round + 1), KIB, 0);
        must(lock(variant, fd, false));
    }
    assert_noise("store/count", KIB, 4);
}

/* SMB's locks are mandatory: they shut out every descriptor but the one that took them. */
SCENARIO(a_lock_does_not_shut_out_its_holder, BOTH_MODES)
{
    site_compare(variant, "echo text >file",
                 "exec 3<>file; flock 3; same $(cat <&3) text; echo more >&3; sync file; flush;"
                 "flock -u 3; exec 3>&-; cat file");
}
