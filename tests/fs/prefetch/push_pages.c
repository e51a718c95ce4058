/* A small cached file is in the kernel's pages when its first open returns. */
#include <sys/mman.h>

#include "rig.h"

enum { SIZE = 10000 };

static void mount_warm(const char *options)
{
    rig_mount(options);
    read_tree("mnt");
    rig_remount();
}

static bool has_pages(int fd)
{
    unsigned char resident[SIZE / 4096 + 1] = {0};
    void *mapped = mmap(NULL, SIZE, PROT_READ, MAP_SHARED, fd, 0);

    g_assert_true(mapped != MAP_FAILED);
    must(mincore(mapped, SIZE, resident));
    munmap(mapped, SIZE);
    return resident[0] & 1;
}

/* Unlike the rig's reads, this leaves the kernel's pages in place. */
static void assert_pages_hold(int fd, size_t size, uint64_t seed)
{
    char found[SIZE + 1];

    g_assert_cmpint(read(fd, found, sizeof found), ==, size);
    assert_bytes("the kernel's pages", found, noise(SIZE, seed), size);
}

RIG_TEST_EACH(reading_it_takes_no_further_request, EVERY_COHERENCE)
{
    put("store/file", SIZE, 1);
    mount_warm(variant);
    int fd = open_file("mnt/file", O_RDONLY);
    g_assert_true(has_pages(fd));
    uint64_t hits = stats_number("read_hit_bytes");
    assert_pages_hold(fd, SIZE, 1);
    g_assert_cmpuint(stats_number("read_hit_bytes"), ==, hits);
}

RIG_TEST(an_open_fetches_nothing)
{
    put("store/file", SIZE, 1);
    rig_mount("");
    g_assert_false(has_pages(open_file("mnt/file", O_RDONLY)));
    g_assert_cmpuint(rig.link->read_bytes, ==, 0);
}

RIG_TEST(a_change_outside_is_not_covered_up)
{
    put("store/file", SIZE, 1);
    mount_warm("");
    stat_of("mnt/file");
    put("store/file", SIZE / 2, 2);
    int fd = open_file("mnt/file", O_RDONLY);
    assert_pages_hold(fd, SIZE / 2, 2);
    g_assert_cmpint(stat_of("mnt/file").st_size, ==, SIZE / 2);
}

/* The SSD is slow, so that the other program comes while the contents are being read from it. */
RIG_TEST_EACH(a_change_during_it_wins, "truncate", "write")
{
    static struct drive ssd = {.source = "platter", .mountpoint = "cache"};
    must(mkdir("platter", 0700));
    drive_plug(&ssd, "");
    put("store/file", SIZE, 1);
    mount_warm(LAZY ",size=16M,coherence=exclusive");
    stat_of("mnt/file");

    uint64_t reads = ssd.panel->trips;
    ssd.panel->delay_us = 300000;
    pid_t opener = sh_start("exec 3<mnt/file");
    wait_until(ssd.panel->trips > reads);
    ssd.panel->delay_us = 0;
    size_t size = g_str_equal(variant, "write") ? SIZE : 0;
    if (size)
        patch("mnt/file", 0, size, 2);
    else
        must(truncate("mnt/file", 0));
    g_assert_cmpint(exit_status(opener), ==, 0);
    assert_pages_hold(open_file("mnt/file", O_RDONLY), size, 2);
}
