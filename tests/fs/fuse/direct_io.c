/* Asynchronous O_DIRECT writes beside reads that go through the kernel's pages. */
#include <linux/aio_abi.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "rig.h"

enum { SIZE = 640 * 1024 };

static aio_context_t context;

static void start_write(int fd, const char *data, size_t size, off_t offset)
{
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_PWRITE,
                           .aio_fildes = fd,
                           .aio_buf = (uintptr_t)data,
                           .aio_nbytes = size,
                           .aio_offset = offset};

    if (!context)
        must(syscall(SYS_io_setup, 1, &context));
    g_assert_cmpint(syscall(SYS_io_submit, context, 1, &(struct iocb *){&request}), ==, 1);
}

static void await_write(size_t size)
{
    struct io_event event;

    g_assert_cmpint(syscall(SYS_io_getevents, context, 1, 1, &event, NULL), ==, 1);
    g_assert_cmpint(event.res, ==, size);
}

/* Unlike assert_reads(), this takes what the kernel's pages have. */
static void assert_pages_hold(int fd, const char *expected)
{
    char *pages = mmap(NULL, SIZE, PROT_READ, MAP_SHARED, fd, 0);

    g_assert_true(pages != MAP_FAILED);
    assert_bytes("the kernel's pages", pages, expected, SIZE);
    must(munmap(pages, SIZE));
}

RIG_TEST_EACH(pages_that_were_read_during_a_write_are_gone_at_its_end, "plain", "direct")
{
    put("store/file", SIZE, 1);
    rig_mount("coherence=exclusive");
    fetched("file");
    int writer = open_file("mnt/file", O_RDWR | O_DIRECT);
    int reader = g_str_equal(variant, "direct") ? writer : open_file("mnt/file", O_RDONLY);

    rig.link->stalled = true;
    start_write(writer, noise(SIZE, 2), SIZE, 0);
    assert_pages_hold(reader, noise(SIZE, 1));
    rig.link->stalled = false;
    await_write(SIZE);
    assert_pages_hold(reader, noise(SIZE, 2));
}

RIG_TEST_EACH(a_write_is_read_back_beside_a_busy_reader, BOTH_EXTREMES)
{
    put("store/file", SIZE, 0);
    rig_mount_direct(variant);
    int writer = open_file("mnt/file", O_WRONLY | O_DIRECT);
    int reader = open_file("mnt/file", O_RDONLY);
    const char *versions[] = {noise(SIZE, 1), noise(SIZE, 2), noise(SIZE, 3)};
    pid_t busy_reader = sh_start("until [ -e done ]; do cat mnt/file{,,,,,,,} >/dev/null; done");

    for (int round = 0; round < 100; round++) {
        start_write(writer, versions[round % 3], SIZE, 0);
        await_write(SIZE);
        assert_pages_hold(reader, versions[round % 3]);
    }
    put("done", 0, 0);
    g_assert_cmpint(exit_status(busy_reader), ==, 0);
}

RIG_TEST(writes_cost_no_notice_while_nobody_uses_the_pages)
{
    put("store/file", SIZE, 1);
    rig_mount_direct("coherence=exclusive");
    int fd = open_file("mnt/file", O_RDWR | O_DIRECT);

    g_assert_cmpint(pread(fd, noise(SIZE, 0), SIZE, 0), ==, SIZE);
    start_write(fd, noise(SIZE, 2), SIZE, 0);
    await_write(SIZE);
    sh_fails("grep -x notifier /proc/%d/task/*/comm", rig.daemon);
}
