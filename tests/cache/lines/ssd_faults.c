/* A cache drive that rots, fails or dies, under a running daemon or between mounts. */
#include "rig.h"

enum { SECTOR_BYTES = 4096, SIZE = 256 * SECTOR_BYTES };

static struct drive ssd = {.source = "platter", .mountpoint = "cache"};

static void mount_on_breakable_ssd(const char *options)
{
    must(mkdir("platter", 0700));
    drive_plug(&ssd, "");
    rig_mount(text("size=16M,%s", options));
}

/* Where the slab holds a sector of some noise, or -1. */
static off_t place_of(uint64_t seed, unsigned sector)
{
    g_autofree char *slab = NULL;
    g_autofree char *data = noise(SIZE, seed);
    size_t size = 0;
    g_assert_true(g_file_get_contents("cache/slab", &slab, &size, NULL));
    for (size_t at = 0; at < size; at += SECTOR_BYTES)
        if (memcmp(slab + at, data + sector * SECTOR_BYTES, SECTOR_BYTES) == 0)
            return (off_t)at;
    return -1;
}

/* A drive flips bits, loses writes, and puts them in the wrong place. */
static void damage(const char *how, uint64_t seed, unsigned sector)
{
    off_t place;
    wait_until((place = place_of(seed, sector)) >= 0);
    char *data = noise(SIZE, seed) + sector * SECTOR_BYTES;
    if (g_str_equal(how, "flipped"))
        data[SECTOR_BYTES - 1] ^= 1;
    else if (g_str_equal(how, "zeroed"))
        memset(data, 0, SECTOR_BYTES);
    else
        data += SECTOR_BYTES;
    int slab = open_file("cache/slab", O_WRONLY | O_SYNC);
    write_at(slab, data, SECTOR_BYTES, place);
    close(slab);
}

#define EVERY_DAMAGE "flipped", "zeroed", "misplaced"

RIG_TEST_EACH(a_bad_clean_sector_is_repaired_unseen, EVERY_DAMAGE)
{
    put("store/file", SIZE, 1);
    rig_mount("size=16M");
    fetched("file");
    damage(variant, 1, 7);
    g_assert_cmpuint(fetched("file"), >, 0);
    g_assert_cmpuint(stats_number("checksum_errors"), ==, 1);
    g_assert_cmpuint(fetched("file"), ==, 0);
}

RIG_TEST_EACH(a_bad_dirty_sector_is_reported_by_file_and_offset, EVERY_DAMAGE)
{
    const off_t bad = 7 * SECTOR_BYTES, rest = bad + SECTOR_BYTES;
    put("store/thesis", SIZE, 2);
    rig_mount(LAZY ",size=16M,line_size=64K");
    int fd = open_file("mnt/thesis", O_RDWR | O_DIRECT);
    char *ours = noise(SIZE, 1);
    write_at(fd, ours, SIZE, 0);
    must(fsync(fd));
    damage(variant, 1, 7);

    assert_fails(pread(fd, noise(SECTOR_BYTES, 0), SECTOR_BYTES, bad), EIO);
    assert_reads(fd, ours, bad, 0);
    assert_reads(fd, ours + rest, SIZE - rest, rest);
    assert_contains(sh("grep thesis log"), text("%jd", (intmax_t)bad));

    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, SECTOR_BYTES);
    memcpy(ours + bad, noise(SIZE, 2) + bad, SECTOR_BYTES);
    assert_holds("store/thesis", ours, SIZE);

    /* The user accepts the loss. */
    sh("xcachectl resolve mnt/thesis theirs; xcachectl flush mnt");
    assert_holds("mnt/thesis", ours, SIZE);
}

RIG_TEST(the_log_of_a_bad_sector_is_rate_limited)
{
    rig_mount(LAZY ",size=16M");
    put_synced("mnt/thesis", SIZE, 1);
    damage("flipped", 1, 0);
    int fd = open_file("mnt/thesis", O_RDONLY | O_DIRECT);
    char *buffer = noise(SECTOR_BYTES, 0);
    for (int n = 0; n < 500; n++)
        assert_fails(pread(fd, buffer, SECTOR_BYTES, 0), EIO);
    g_assert_cmpuint(number(sh("grep -c thesis log")), <, 100);
    must(unlink("mnt/thesis"));
}

RIG_TEST_EACH(an_ssd_that_takes_no_writes_sends_them_to_the_backing, "mode=wt", LAZY)
{
    put("store/file", SIZE, 1);
    mount_on_breakable_ssd(variant);
    fetched("file");
    ssd.panel->write_errno = EIO;
    put_synced("mnt/file", SIZE, 2);
    assert_noise("store/file", SIZE, 2);
    fetched("file");

    /* The lines of the first version are still on the drive. */
    rig_kill();
    ssd.panel->write_errno = 0;
    rig_mount_again();
    assert_noise("mnt/file", SIZE, 2);
}

RIG_TEST(dirty_data_is_flushed_from_an_ssd_that_can_only_be_read)
{
    mount_on_breakable_ssd(LAZY);
    put_synced("mnt/thesis", SIZE, 1);
    ssd.panel->write_errno = EROFS;
    sh("xcachectl flush mnt");
    assert_noise("store/thesis", SIZE, 1);
    rig_unmount_status();
}

RIG_TEST(dirty_data_on_a_dead_ssd_is_an_error_until_the_drive_is_back)
{
    put("store/thesis", SIZE, 1);
    put("store/clean", SIZE, 3);
    mount_on_breakable_ssd(LAZY);
    fetched("clean");
    put_synced("mnt/thesis", SIZE, 2);
    sh("sync cache/*; for file in cache/*; do dd if=$file iflag=nocache count=0 status=none; done");
    ssd.panel->all_errno = EIO;
    g_assert_cmpint(read_error("mnt/thesis"), ==, EIO);
    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    g_assert_cmpuint(stats_number("ssd_errors"), >, 0);
    fetched("clean");
    g_assert_cmpint(rig_unmount_status(), ==, 1);

    ssd.panel->all_errno = 0;
    rig_mount_again();
    rig_unmount();
    assert_noise("store/thesis", SIZE, 2);
}

RIG_TEST(past_the_error_limit_it_flushes_and_goes_direct_until_attached)
{
    put("store/file", 2 * SIZE, 1);
    rig_mount(LAZY ",size=16M,line_size=4K");
    fetched("file");
    rig_remount();
    patch("cache/slab", place_of(1, 0), 2 * SIZE, 99);
    put_synced("mnt/thesis", SIZE, 20);

    int fd = open_file("mnt/file", O_RDONLY | O_DIRECT);
    const char *expected = noise(2 * SIZE, 1);
    for (off_t at = 0; at < 2 * SIZE; at += SECTOR_BYTES)
        assert_reads(fd, expected + at, SECTOR_BYTES, at);
    wait_until(stats_number("dirty_bytes") == 0);
    assert_noise("store/thesis", SIZE, 20);
    assert_contains(sh("cat log"), "too many errors");
    put("mnt/direct", SIZE, 21);
    assert_noise("store/direct", SIZE, 21);

    sh("xcachectl attach mnt");
    put("mnt/cached", SIZE, 22);
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, SIZE);
}

RIG_TEST(a_rotten_clean_sector_is_fetched_again)
{
    put("store/file", MIB, 1);
    rig_mount("size=16M");
    fetched("file");
    rig_unmount();
    rot("cache", 1);
    rig_mount_again();
    uint64_t repair = fetched("file");
    g_assert_cmpuint(repair, >, 0);
    g_assert_cmpuint(repair, <, MIB);
    g_assert_cmpuint(stats_number("checksum_errors"), >=, 1);
    g_assert_cmpuint(fetched("file"), ==, 0);
}

RIG_TEST(a_rotten_dirty_sector_is_an_error_and_costs_only_itself)
{
    rig_mount(LAZY ",size=16M");
    put_synced("mnt/thesis", MIB, 1);
    put_synced("mnt/later", KIB, 2);
    rig_kill();
    rot("cache", 1);
    rig_mount_again();
    g_assert_cmpint(read_error("mnt/thesis"), ==, EIO);
    assert_contains(sh_fails("xcachectl flush mnt"), "thesis");
    assert_reads(open_file("store/thesis", O_RDONLY), noise(MIB, 1) + 12 * KIB, MIB - 12 * KIB,
                 12 * KIB);
    assert_noise("store/later", KIB, 2);

    int fd = open_file("mnt/thesis", O_WRONLY);
    write_at(fd, noise(MIB, 1) + 8 * KIB, 4 * KIB, 8 * KIB);
    sh("xcachectl flush mnt");
    assert_noise("store/thesis", MIB, 1);
}

RIG_TEST(a_dead_ssd_leaves_the_backing_to_serve)
{
    sh("mkdir platter");
    drive_plug(&ssd, "");
    put("store/file", 2 * MIB, 1);
    rig_mount("mode=wb,size=16M");
    fetched("file");
    ssd.panel->all_errno = EIO;
    fetched("file");
    put_synced("mnt/new", MIB, 2);
    assert_noise("store/new", MIB, 2);
    rig_unmount_status();
}
