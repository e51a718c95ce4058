/* Many small reads at once are served by one thread, which must not get in anybody's way. */
#include <pthread.h>
#include <stdatomic.h>

#include "rig.h"

enum { BLOCK = 4096, BLOCKS = 1024, SIZE = BLOCKS * BLOCK - 100, READERS = 8 };

static struct {
    const char *expected;
    pthread_t threads[READERS];
    _Atomic unsigned reads, seeds;
    _Atomic bool stopping;
} crowd;

static void *read_at_random(G_GNUC_UNUSED void *unused)
{
    GRand *random = g_rand_new_with_seed(++crowd.seeds);
    int fd = open_file("mnt/file", O_RDONLY | O_DIRECT);

    while (!crowd.stopping) {
        off_t offset = (off_t)g_rand_int_range(random, 1, SIZE / 512) * 512;
        size_t length = (size_t)g_rand_int_range(random, 1, 32) * 512;
        _Alignas(BLOCK) char found[4 * BLOCK];
        size_t got = must(pread(fd, found, length, offset));
        g_assert_cmpuint(got, ==, MIN(length, (size_t)(SIZE - offset)));
        assert_bytes("a random read", found, crowd.expected + offset, got);
        crowd.reads++;
    }
    close(fd);
    return NULL;
}

static void let_them_read(unsigned count)
{
    unsigned goal = crowd.reads + count;
    wait_until(crowd.reads >= goal);
}

static void begin_crowd(const char *options)
{
    put("store/file", SIZE, 1);
    rig_mount(text("size=16M,%s", options));
    fetched("file");
    wait_until(cached_bytes("file") == SIZE); /* a miss is stored after its reply */
    crowd.expected = noise(SIZE, 1);
    for (int index = 0; index < READERS; index++)
        g_assert_cmpint(pthread_create(&crowd.threads[index], NULL, read_at_random, NULL), ==, 0);
    let_them_read(2000);
}

static void end_crowd(void)
{
    let_them_read(2000);
    crowd.stopping = true;
    for (int index = 0; index < READERS; index++)
        pthread_join(crowd.threads[index], NULL);
}

RIG_TEST_EACH(every_read_is_right_and_counted, "line_size=4K", "line_size=64K")
{
    begin_crowd(variant);
    end_crowd();
    g_assert_cmpuint(stats_number("read_hits"), ==, crowd.reads);
    g_assert_cmpuint(rig.link->read_bytes, ==, SIZE);
}

RIG_TEST(lines_may_move_and_go_meanwhile)
{
    begin_crowd(LAZY);
    int fd = open_file("mnt/file", O_WRONLY);
    for (off_t block = 0; block < BLOCKS - 1; block += 97) {
        write_at(fd, crowd.expected + block * BLOCK, BLOCK, block * BLOCK);
        must(fsync(fd));
        let_them_read(300);
    }
    sh("xcachectl evict mnt; xcachectl detach mnt; xcachectl attach mnt");
    end_crowd();
}

RIG_TEST(a_damaged_sector_is_fetched_again)
{
    begin_crowd("");
    rot("cache", 1);
    wait_until(rig.link->read_bytes > SIZE);
    end_crowd();
    g_assert_cmpuint(stats_number("checksum_errors"), ==, 1);
}

RIG_TEST(a_stalled_miss_holds_no_hit_up)
{
    put("store/cold", SIZE, 2);
    begin_crowd("coherence=exclusive");
    int cold = open_file("mnt/cold", O_RDONLY | O_DIRECT);
    uint64_t trips = rig.link->trips;
    rig.link->stalled = true;
    pid_t reader = sh_start("dd if=/proc/%d/fd/%d iflag=direct bs=4K skip=1 count=1 status=none "
                            "of=/dev/null",
                            getpid(), cold);
    wait_until(rig.link->trips > trips);
    let_them_read(2000);
    rig.link->stalled = false;
    g_assert_cmpint(exit_status(reader), ==, 0);
    end_crowd();
}
