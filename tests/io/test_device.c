#include <stdlib.h>
#include <sys/syscall.h>

#include "base/pool.h"
#include "io/device.h"
#include "setup.h"

#define EVERY_WAY "ring", "pread", "buffered", "ring-refused", "submit-refused"

enum { TRANSFERS = 200 }; /* more than a ring holds */

static struct device *open_slab(const char *way)
{
    if (strcmp(way, "ring-refused") == 0)
        refuse_system_call(SYS_io_uring_setup, EPERM);
    if (strcmp(way, "submit-refused") == 0)
        refuse_system_call(SYS_io_uring_enter, EPERM);
    must(setenv("XCACHEFS_IO", way, true));
    struct device *device = NULL;
    assert_ok(device_open("slab", DEVICE_CREATE | DEVICE_DIRECT, &device));
    return device;
}

static void lay_out(struct transfer *transfers, size_t count, char *data)
{
    for (size_t i = 0; i < count; i++)
        transfers[count - 1 - i] = (struct transfer){data + i * SECTOR, SECTOR, i * SECTOR, 1};
}

RIG_TEST_EACH(batches_come_back_as_written, EVERY_WAY)
{
    struct device *device = open_slab(variant);
    struct transfer transfers[TRANSFERS];
    char *written = noise(TRANSFERS * SECTOR, 1);
    char *found = noise(TRANSFERS * SECTOR, 2);

    lay_out(transfers, TRANSFERS, written);
    assert_ok(device_write_batch(device, transfers, TRANSFERS));
    assert_ok(device_sync(device));
    assert_noise("slab", TRANSFERS * SECTOR, 1);
    lay_out(transfers, TRANSFERS, found);
    assert_ok(device_read_batch(device, transfers, TRANSFERS));
    assert_bytes("the batch", found, written, TRANSFERS * SECTOR);
    for (size_t i = 0; i < TRANSFERS; i++)
        assert_ok(transfers[i].result);
    assert_gives(stat_of("slab").st_mode, S_IFREG | 0600);
}

RIG_TEST_EACH(what_lies_past_the_end_is_zeros, EVERY_WAY)
{
    enum { SIZE = SECTOR + 100, ASKED = 3 * SECTOR };
    put("slab", SIZE, 1);
    struct device *device = open_slab(variant);
    struct transfer transfers[ASKED / SECTOR];
    char *expected = memcpy(g_malloc0(ASKED), noise(SIZE, 1), SIZE);

    char *found = noise(ASKED, 2);
    assert_ok(device_read(device, found, ASKED, 0));
    assert_bytes("one read", found, expected, ASKED);
    found = noise(ASKED, 2);
    lay_out(transfers, G_N_ELEMENTS(transfers), found);
    assert_ok(device_read_batch(device, transfers, G_N_ELEMENTS(transfers)));
    assert_bytes("a batch", found, expected, ASKED);
}

/* A drive with larger sectors than ours refuses aligned transfers just as these are refused. */
RIG_TEST_EACH(a_refused_direct_transfer_goes_buffered, "ring", "pread")
{
    struct device *device = open_slab(variant);
    char *data = noise(SECTOR, 1);
    struct transfer transfers[] = {{data, 7, 0, 1}, {data + 7, 100, 7, 1}};
    assert_ok(device_write_batch(device, transfers, G_N_ELEMENTS(transfers)));
    assert_noise("slab", 107, 1);
}

RIG_TEST(a_filesystem_without_direct_io_is_used_all_the_same)
{
    need_root();
    sh("mount -t ramfs none store");
    struct device *device = NULL;
    assert_ok(device_open("store/slab", DEVICE_CREATE | DEVICE_DIRECT, &device));
    assert_ok(device_reserve(device, SECTOR));
    assert_ok(device_write(device, noise(SECTOR, 1), SECTOR, 0));
    assert_noise("store/slab", SECTOR, 1);
}

RIG_TEST_EACH(errors_reach_each_transfer, EVERY_WAY)
{
    device_close(open_slab(variant));
    struct device *device = NULL;
    struct transfer transfers[2];
    assert_gives(device_open("missing", 0, &device), -ENOENT);
    assert_gives(device_open("store", DEVICE_READ_ONLY, &device), -EISDIR);
    assert_ok(device_open("slab", DEVICE_READ_ONLY, &device));
    lay_out(transfers, 2, noise(2 * SECTOR, 1));
    assert_gives(device_write_batch(device, transfers, 2), -EBADF);
    assert_gives(transfers[1].result, -EBADF);
}

static void *read_a_batch(void *device)
{
    struct transfer transfers[2];
    lay_out(transfers, 2, noise(2 * SECTOR, 1));
    assert_ok(device_read_batch(device, transfers, 2));
    return NULL;
}

RIG_TEST(a_ring_ends_with_its_thread)
{
    struct device *device = open_slab("ring");
    unsigned before = count_own("fd");
    pthread_t thread;
    assert_ok(thread_start(&thread, "reader", read_a_batch, device));
    pthread_join(thread, NULL);
    assert_gives(count_own("fd"), before);
}

RIG_TEST(a_reservation_that_does_not_fit_takes_nothing)
{
    need_root();
    sh("mount -t tmpfs -o size=2M none store");
    struct device *device = NULL;
    assert_ok(device_open("store/slab", DEVICE_CREATE, &device));
    assert_ok(device_reserve(device, MIB));
    assert_gives(device_reserve(device, 3 * MIB), -ENOSPC);
    assert_gives(stat_of("store/slab").st_size, MIB);
    assert_gives(stat_of("store/slab").st_blocks * 512, MIB);
    assert_ok(device_reserve(device, SECTOR));
    assert_gives(stat_of("store/slab").st_size, SECTOR);
    assert_ok(device_sync_folder("store"));
}

RIG_TEST(a_block_device_keeps_its_size_and_has_one_writer)
{
    need_root();
    if (sh_status("truncate -s 1M disk; losetup --find --show disk >loop"))
        skip_test("no loop device");
    const char *path = sh("cat loop");
    struct device *device = NULL;
    struct device *second = NULL;
    int error = device_open(path, DEVICE_CREATE | DEVICE_DIRECT, &device);
    sh("losetup -d %s", path); /* takes effect at the last close */
    assert_ok(error);

    uint64_t size = 0;
    assert_ok(device_reserve(device, SECTOR));
    assert_gives(device_truncate(device, MIB + 1), -ENOSPC);
    assert_ok(device_size(device, &size));
    assert_gives(size, MIB);
    assert_gives(device_open(path, 0, &second), -EBUSY);
    assert_ok(device_open(path, DEVICE_READ_ONLY, &second));
}

RIG_TEST(a_deleted_file_cannot_be_synced)
{
    struct device *device = open_slab("ring");
    must(rename("slab", "moved"));
    assert_ok(device_sync(device));
    must(unlink("moved"));
    assert_gives(device_sync(device), -EIO);
}
