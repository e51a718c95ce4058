/* The simulator must lose all that it may, and nothing else. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/pool.h"
#include "sim.h"

enum { SEEDS = 2000, PIECE = 512 };

#define assert_ok(call) g_assert_cmpint(call, ==, 0)

static struct device *open_drive(const char *path)
{
    struct device *device = NULL;
    assert_ok(device_open(path, DEVICE_CREATE | DEVICE_DIRECT, &device));
    return device;
}

static int fill_sector(struct device *device, uint64_t index, char letter)
{
    _Alignas(SECTOR) char sector[SECTOR];
    memset(sector, letter, SECTOR);
    return device_write(device, sector, SECTOR, index * SECTOR);
}

static bool is_all(const char *data, size_t length, char letter)
{
    return data[0] == letter && memcmp(data, data + 1, length - 1) == 0;
}

static void reboot(void)
{
    sim_cut();
    sim_power_on();
}

enum fate { OLD = 1, NEW = 2, TORN = 4, GARBAGE = 8, ALL_FATES = 15 };

static enum fate fate_of(const char *path, uint64_t index)
{
    char sector[SECTOR];
    sim_drive_peek(path, sector, SECTOR, index * SECTOR);
    for (size_t at = 0; at < SECTOR; at += PIECE)
        if (!is_all(sector + at, PIECE, 'o') && !is_all(sector + at, PIECE, 'n'))
            return GARBAGE;
    if (is_all(sector, SECTOR, sector[0]))
        return sector[0] == 'o' ? OLD : NEW;
    return TORN;
}

/* Two synced sectors, the first of them overwritten since. */
static struct device *overwritten_drive(const char *path)
{
    struct device *device = open_drive(path);
    assert_ok(fill_sector(device, 0, 'o'));
    assert_ok(fill_sector(device, 1, 'o'));
    assert_ok(device_sync(device));
    assert_ok(device_sync_folder("/ssd"));
    assert_ok(fill_sector(device, 0, 'n'));
    return device;
}

static enum fate cut_beside_a_synced_drive(uint32_t seed)
{
    sim_reset(seed);
    struct device *unsynced = overwritten_drive("/ssd/a");
    struct device *synced = overwritten_drive("/ssd/b");
    assert_ok(device_sync(synced));
    device_close(unsynced);
    device_close(synced);
    reboot();
    g_assert_cmpint(fate_of("/ssd/b", 0), ==, NEW);
    g_assert_cmpint(fate_of("/ssd/a", 1), ==, OLD);
    return fate_of("/ssd/a", 0);
}

static void unsynced_writes_meet_every_fate_by_seed(void)
{
    unsigned seen = 0;
    for (uint32_t seed = 0; seed < SEEDS; seed++) {
        enum fate fate = cut_beside_a_synced_drive(seed);
        g_assert_cmpint(cut_beside_a_synced_drive(seed), ==, fate);
        seen |= fate;
    }
    g_assert_cmpint(seen, ==, ALL_FATES);
}

static void unsynced_drives_and_sizes_may_vanish(void)
{
    unsigned missing = 0, short_ones = 0, whole = 0;
    for (uint32_t seed = 0; seed < SEEDS; seed++) {
        sim_reset(seed);
        struct device *device = open_drive("/ssd/a");
        assert_ok(device_truncate(device, SECTOR));
        assert_ok(device_sync(device));
        assert_ok(device_sync_folder("/elsewhere"));
        assert_ok(device_reserve(device, SECTOR << 28));
        device_close(device);
        reboot();
        missing += sim_drive_size("/ssd/a") == -1;
        short_ones += sim_drive_size("/ssd/a") == SECTOR;
        whole += sim_drive_size("/ssd/a") == SECTOR << 28;
    }
    g_assert_true(missing && short_ones && whole);
    g_assert_cmpuint(missing + short_ones + whole, ==, SEEDS);
}

static void a_kill_loses_nothing_and_syncs_nothing(void)
{
    unsigned seen = 0;
    for (uint32_t seed = 0; seed < SEEDS; seed++) {
        sim_reset(seed);
        struct device *device = overwritten_drive("/ssd/a");
        sim_kill_at(SIM_ANY, 1);
        g_assert_cmpint(device_sync(device), ==, -EIO);
        sim_power_on();
        g_assert_cmpint(device_sync(device), ==, -EIO);
        device_close(device);
        g_assert_cmpint(fate_of("/ssd/a", 0), ==, NEW);
        reboot();
        seen |= fate_of("/ssd/a", 0);
    }
    g_assert_cmpint(seen, ==, ALL_FATES);
}

static void an_ignored_sync_saves_nothing(void)
{
    unsigned seen = 0;
    for (uint32_t seed = 0; seed < SEEDS; seed++) {
        sim_reset(seed);
        struct device *devices[] = {overwritten_drive("/ssd/a"), overwritten_drive("/ssd/b")};
        sim_ignore_syncs(SIM_DRIVE_SYNC, "/a");
        for (size_t i = 0; i < G_N_ELEMENTS(devices); i++) {
            assert_ok(device_sync(devices[i]));
            device_close(devices[i]);
        }
        reboot();
        seen |= fate_of("/ssd/a", 0);
        g_assert_cmpint(fate_of("/ssd/b", 0), ==, NEW);
    }
    g_assert_cmpint(seen, ==, ALL_FATES);
}

static void faults_and_cuts_come_at_the_nth_io(void)
{
    sim_reset(0);
    struct device *device = open_drive("/ssd/a");
    sim_fail_at(SIM_DRIVE_WRITE, 2, SIM_ONCE, -ENOSPC);
    assert_ok(fill_sector(device, 0, 'o'));
    assert_ok(device_sync(device));
    g_assert_cmpint(fill_sector(device, 0, 'n'), ==, -ENOSPC);
    assert_ok(fill_sector(device, 1, 'o'));

    sim_fail_at(SIM_DRIVE, 1, SIM_FROM_THEN_ON, -EROFS);
    g_assert_cmpint(device_sync(device), ==, -EROFS);
    g_assert_cmpint(fill_sector(device, 0, 'n'), ==, -EROFS);
    g_assert_cmpuint(sim_faults(), ==, 2);
    sim_stop_failing();

    sim_cut_at(SIM_CHANGES, 2);
    assert_ok(device_sync(device));
    g_assert_true(sim_is_running());
    g_assert_cmpint(fill_sector(device, 0, 'n'), ==, -EIO);
    g_assert_cmpint(fill_sector(device, 0, 'n'), ==, -EIO);
    g_assert_false(sim_is_running());
    g_assert_cmpint(fate_of("/ssd/a", 0), ==, OLD);
    g_assert_cmpuint(sim_count(SIM_DRIVE_SYNC), ==, 3);
    g_assert_cmpuint(sim_bytes(SIM_ANY), ==, 5 * SECTOR);
    device_close(device);
}

static void unaligned_direct_io_aborts(void)
{
    if (g_test_subprocess()) {
        sim_reset(0);
        device_write(open_drive("/ssd/a"), "x", 1, 0);
        return;
    }
    g_test_trap_subprocess(NULL, 0, 0);
    g_test_trap_assert_failed();
    g_test_trap_assert_stderr("*unaligned*");
}

static void write_own_sector(void *device, size_t index)
{
    assert_ok(fill_sector(device, index, 'n'));
    assert_ok(device_sync(device));
}

static void threads_share_a_drive(void)
{
    enum { SECTORS = 1000, THREADS = 4 };
    sim_reset(0);
    struct device *device = overwritten_drive("/ssd/a");
    struct pool *pool = pool_new("test", THREADS);
    pool_for_each(pool, SECTORS, THREADS, write_own_sector, device);
    pool_free(pool);
    device_close(device);
    reboot();
    for (uint64_t index = 0; index < SECTORS; index++)
        g_assert_cmpint(fate_of("/ssd/a", index), ==, NEW);
}

static struct backing *connect_to_nas(void)
{
    struct problem problem;
    struct backing *backing = backing_new("/nas", &DEFAULT_CORE_SETTINGS, NULL, NULL);
    assert_ok(backing_connect(backing, NULL, &problem));
    return backing;
}

/* All zeros if there is no such file. */
static struct attr attr_of(const char *path)
{
    struct attr attr = {0};
    struct backing *outsider = sim_outsider("/nas");
    (void)backing_stat(outsider, (struct place){.path = path}, &attr);
    backing_free(outsider);
    return attr;
}

static bool holds(const char *path, const char *text)
{
    g_autoptr(GBytes) contents = sim_get("/nas", path);
    g_autoptr(GBytes) wanted = g_bytes_new_static(text, strlen(text));
    return contents && g_bytes_equal(contents, wanted);
}

static void a_truncation_comes_before_what_follows(void)
{
    static const char *const OUTCOMES[] = {"old text", "", "new"};
    unsigned seen = 0, new_data_with_old_mtime = 0;

    for (uint32_t seed = 0; seed < SEEDS; seed++) {
        sim_reset(seed);
        sim_put("/nas", "f", "old text", 8);
        struct instant mtime = attr_of("f").mtime;
        struct backing *backing = connect_to_nas();
        struct backing_file *file = NULL;
        assert_ok(backing_open(backing, "f", O_RDWR | O_TRUNC, 0, &file));
        g_assert_cmpint(backing_write(file, "new", 3, 0), ==, 3);
        backing_file_unref(file);
        backing_free(backing);
        reboot();

        g_autoptr(GBytes) contents = sim_get("/nas", "f");
        g_autoptr(GBytes) zeros = g_bytes_new_static("\0\0", 3);
        unsigned outcome = g_bytes_equal(contents, zeros) << G_N_ELEMENTS(OUTCOMES);
        for (unsigned i = 0; i < G_N_ELEMENTS(OUTCOMES); i++)
            outcome |= holds("f", OUTCOMES[i]) << i;
        g_assert_cmpuint(outcome, !=, 0);
        seen |= outcome;
        new_data_with_old_mtime += holds("f", "new") && instant_equal(attr_of("f").mtime, mtime);
    }
    g_assert_cmpuint(seen, ==, 15);
    g_assert_cmpuint(new_data_with_old_mtime, >, 0);
}

/* Four name changes, the first of them synced. Returns how many outlive a cut. */
static unsigned surviving_name_changes(uint32_t seed)
{
    sim_reset(seed);
    sim_put("/nas", "a/doc", "old", 3);
    sim_put("/nas", "b/junk", "junk", 4);
    struct backing *backing = connect_to_nas();
    struct backing_file *file = NULL;
    assert_ok(backing_remove(backing, "b/junk", false));
    assert_ok(backing_open(backing, "a/draft", O_WRONLY | O_CREAT, 0644, &file));
    g_assert_cmpint(backing_write(file, "new", 3, 0), ==, 3);
    assert_ok(backing_sync(file));
    assert_ok(backing_rename(backing, "a/draft", "a/doc", 0));
    assert_ok(backing_symlink(backing, "last", "a/doc"));
    assert_ok(backing_sync_directory(backing, "b"));
    reboot();
    backing_file_unref(file);
    backing_free(backing);

    g_assert_cmpuint(attr_of("b/junk").ino, ==, 0);
    g_assert_cmpuint(attr_of("a/doc").nlink, ==, 1);
    sim_put("/nas", "later", "", 0);
    g_assert_cmpuint(attr_of("later").ino, !=, attr_of("a/doc").ino);
    if (holds("a/doc", "old")) {
        g_assert_cmpuint(attr_of("last").ino, ==, 0);
        return holds("a/draft", "new") ? 2 : 1;
    }
    g_assert_true(holds("a/doc", "new"));
    g_assert_cmpuint(attr_of("a/draft").ino, ==, 0);
    return attr_of("last").ino ? 4 : 3;
}

static void name_changes_are_lost_from_the_newest(void)
{
    unsigned seen = 0;
    for (uint32_t seed = 0; seed < SEEDS; seed++)
        seen |= 1U << (surviving_name_changes(seed) - 1);
    g_assert_cmpuint(seen, ==, 15);
}

static void an_inode_number_is_reused_after_its_last_name(void)
{
    sim_reset(0);
    sim_put("/nas", "f", "1", 1);
    struct attr first = attr_of("f");
    struct backing *backing = connect_to_nas();
    assert_ok(backing_link(backing, (struct place){.path = "f"}, "g"));
    assert_ok(backing_remove(backing, "f", false));
    sim_put("/nas", "other", "2", 1);
    assert_ok(backing_rename(backing, "g", "other", RENAME_EXCHANGE));
    sim_put("/nas", "third", "3", 1);
    g_assert_true(holds("other", "1") && holds("g", "2"));
    g_assert_cmpuint(attr_of("third").ino, !=, first.ino);

    assert_ok(backing_remove(backing, "other", false));
    sim_put("/nas", "f", "4", 1);
    g_assert_cmpuint(attr_of("f").ino, ==, first.ino);
    g_assert_false(instant_equal(attr_of("f").ctime, first.ctime));
    backing_free(backing);
}

static void count_loss(void *losses)
{
    ++*(int *)losses;
}

static void an_unplugged_backing_is_lost_until_probed(void)
{
    struct core_settings settings = {.offline = true};
    struct problem problem;
    int losses = 0;

    sim_reset(0);
    struct backing *backing = backing_new("/nas", &settings, count_loss, &losses);
    assert_ok(backing_connect(backing, NULL, &problem));
    sim_unplug("/nas", true);
    g_assert_cmpint(backing_symlink(backing, "a", "b"), ==, -EHOSTDOWN);
    g_assert_cmpint(backing_probe(backing), ==, -EHOSTDOWN);
    sim_unplug("/nas", false);
    g_assert_cmpint(backing_symlink(backing, "a", "b"), ==, -EHOSTDOWN);
    assert_ok(backing_probe(backing));
    assert_ok(backing_symlink(backing, "a", "b"));
    g_assert_cmpint(losses, ==, 1);
    backing_free(backing);
}

#define ADD(test) g_test_add_func("/sim/" #test, test)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(unsynced_writes_meet_every_fate_by_seed);
    ADD(unsynced_drives_and_sizes_may_vanish);
    ADD(a_kill_loses_nothing_and_syncs_nothing);
    ADD(an_ignored_sync_saves_nothing);
    ADD(faults_and_cuts_come_at_the_nth_io);
    ADD(unaligned_direct_io_aborts);
    ADD(threads_share_a_drive);
    ADD(a_truncation_comes_before_what_follows);
    ADD(name_changes_are_lost_from_the_newest);
    ADD(an_inode_number_is_reused_after_its_last_name);
    ADD(an_unplugged_backing_is_lost_until_probed);
    return g_test_run();
}
