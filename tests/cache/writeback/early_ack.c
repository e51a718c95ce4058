/* A large write-back write is answered before the SSD has it, and no program can tell. */
#include "rig.h"

enum { PIECE = 256 * 1024, BOTH = 2 * PIECE, SLOW_US = 100000 };

static struct drive ssd = {.source = "platter", .mountpoint = "cache"};

/* Returns a file whose first piece is written, so that it is dirty. */
static int begin_file(void)
{
    must(mkdir("platter", 0700));
    drive_plug(&ssd, "");
    rig_mount(LAZY ",size=16M");
    int fd = open_file("mnt/file", O_RDWR | O_CREAT);
    write_at(fd, noise(PIECE, 1), PIECE, 0);
    must(fsync(fd));
    return fd;
}

static void write_second_piece(int fd)
{
    write_at(fd, noise(BOTH, 1) + PIECE, PIECE, PIECE);
}

static int leave_a_write_behind(void)
{
    int fd = begin_file();
    ssd.panel->delay_us = SLOW_US;
    write_second_piece(fd);
    return fd;
}

RIG_TEST(the_writer_does_not_wait_for_the_ssd)
{
    int fd = begin_file();
    ssd.panel->stalled = true;
    write_second_piece(fd);
    ssd.panel->stalled = false;
    assert_noise("mnt/file", BOTH, 1);
}

RIG_TEST(a_stat_shows_it_and_the_time_stays)
{
    int fd = leave_a_write_behind();
    struct stat first = stat_of("mnt/file");
    g_assert_cmpint(first.st_size, ==, BOTH);
    ssd.panel->delay_us = 0;
    must(fsync(fd));
    sh("xcachectl flush mnt");
    assert_same_time(stat_of("store/file").st_mtim, first.st_mtim);
}

RIG_TEST(a_read_gets_it)
{
    int fd = begin_file(), direct = open_file("mnt/file", O_RDONLY | O_DIRECT);
    char *newer = noise(PIECE, 2);
    ssd.panel->delay_us = SLOW_US;
    write_at(fd, newer, PIECE, 0);
    ssd.panel->delay_us = 0;
    assert_reads(direct, newer, 4096, 0);
}

RIG_TEST(fsync_covers_it)
{
    must(fsync(leave_a_write_behind()));
    rig_kill();
    ssd.panel->delay_us = 0;
    rig_mount_again();
    assert_noise("mnt/file", BOTH, 1);
}

RIG_TEST(a_flush_covers_it)
{
    leave_a_write_behind();
    sh("xcachectl flush mnt");
    ssd.panel->delay_us = 0;
    assert_noise("store/file", BOTH, 1);
}

RIG_TEST(a_time_that_is_set_afterwards_wins)
{
    int fd = leave_a_write_behind();
    const struct timespec times[] = {{1000, 0}, {2000, 0}};
    must(futimens(fd, times));
    ssd.panel->delay_us = 0;
    must(close(fd));
    sh("xcachectl flush mnt");
    assert_same_time(stat_of("store/file").st_mtim, times[1]);
}

RIG_TEST(an_append_lands_after_it)
{
    int fd = leave_a_write_behind();
    must(fcntl(fd, F_SETFL, O_APPEND));
    must(write(fd, noise(BOTH + 100, 1) + BOTH, 100));
    ssd.panel->delay_us = 0;
    assert_noise("mnt/file", BOTH + 100, 1);
}

RIG_TEST(if_the_ssd_refuses_it_the_backing_takes_it)
{
    int fd = begin_file();
    ssd.panel->write_errno = EIO;
    write_second_piece(fd);
    must(close(fd));
    ssd.panel->write_errno = 0;
    sh("xcachectl flush mnt");
    assert_noise("store/file", BOTH, 1);
}

RIG_TEST(if_both_refuse_it_close_says_so)
{
    int fd = begin_file();
    ssd.panel->write_errno = EIO;
    rig.link->write_errno = ENOSPC;
    write_second_piece(fd);
    assert_fails(close(fd), ENOSPC);
    ssd.panel->write_errno = rig.link->write_errno = 0;
    assert_contains(sh("cat log"), "file: neither the cache nor the backing took a write");
    assert_noise("mnt/file", PIECE, 1);
}

RIG_TEST(and_so_does_fsync_whoever_has_closed_the_file_meanwhile)
{
    int fd = begin_file();
    ssd.panel->write_errno = EIO;
    rig.link->write_errno = ENOSPC;
    write_second_piece(fd);
    assert_fails(close(dup(fd)), ENOSPC);
    ssd.panel->write_errno = rig.link->write_errno = 0;
    assert_fails(fsync(fd), ENOSPC);
    must(close(fd));
}
