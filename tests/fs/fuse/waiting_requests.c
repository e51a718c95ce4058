/* More requests wait at once than a pool of threads would hold. */
#include <sys/file.h>

#include "rig.h"

enum { CROWD = 700, PIECES = 128 };

static _Atomic unsigned served;

static unsigned daemon_threads(void)
{
    return daemon_figure("status", "Threads");
}

static void *take_the_lock(void *fd)
{
    must(flock(GPOINTER_TO_INT(fd), LOCK_EX));
    must(close(GPOINTER_TO_INT(fd)));
    served++;
    return NULL;
}

static void *read_a_sector(void *fd)
{
    _Alignas(4 * KIB) char sector[4 * KIB];

    must(pread(GPOINTER_TO_INT(fd), sector, sizeof sector, 0));
    must(close(GPOINTER_TO_INT(fd)));
    served++;
    return NULL;
}

static void open_for_each(int *files, const char *path, int flags)
{
    for (int index = 0; index < CROWD; index++)
        files[index] = open_file(path, flags);
}

static void gather(const int *files, void *(*work)(void *))
{
    for (int index = 0; index < CROWD; index++)
        g_thread_unref(g_thread_new("crowd", work, GINT_TO_POINTER(files[index])));
    wait_until(daemon_threads() > CROWD);
}

RIG_TEST(a_lock_can_be_given_up_however_many_wait_for_it)
{
    int files[CROWD];

    put("store/file", 1, 1);
    rig_mount_direct("coherence=exclusive");
    int holder = open_file("mnt/file", O_RDONLY);
    must(flock(holder, LOCK_EX));
    open_for_each(files, "mnt/file", O_RDONLY);
    gather(files, take_the_lock);
    close(holder);
    wait_until(served == CROWD);
}

RIG_TEST(a_hit_is_served_however_many_wait_for_the_backing)
{
    int files[CROWD];

    put("store/hot", MIB, 1);
    put("store/cold", MIB, 2);
    rig_mount("coherence=exclusive");
    fetched("hot");
    open_for_each(files, "mnt/cold", O_RDONLY | O_DIRECT);
    rig.link->stalled = 1;
    gather(files, read_a_sector);
    assert_noise("mnt/hot", MIB, 1);
    if (!SANITIZED)
        g_assert_cmpuint(daemon_figure("status", "VmHWM") * KIB, <, 65 * MIB);
    rig.link->stalled = 0;
    wait_until(served == CROWD);
}

/* The kernel sends all the pieces of one direct write at once. */
static void *write_all_at_once(void *fd)
{
    write_at(GPOINTER_TO_INT(fd), noise(PIECES * MIB, 1), PIECES * MIB, 0);
    must(close(GPOINTER_TO_INT(fd)));
    return NULL;
}

RIG_TEST(large_writes_that_wait_for_the_backing_stay_within_the_memory_bound)
{
    sh("truncate -s %dM store/file", PIECES);
    rig_mount("mode=wt,coherence=exclusive");
    int fd = open_file("mnt/file", O_WRONLY | O_DIRECT);
    rig.link->stalled = 1;
    GThread *writer = g_thread_new("writer", write_all_at_once, GINT_TO_POINTER(fd));
    wait_until(daemon_threads() > PIECES);
    wait_until(SANITIZED || daemon_figure("status", "VmRSS") * KIB < 64 * MIB);
    rig.link->stalled = 0;
    g_thread_join(writer);
    assert_noise("store/file", PIECES * MIB, 1);
}
