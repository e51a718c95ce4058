/* A `stat` that is answered before a change, and whose caller gets to run only after it. */
#include <sched.h>
#include <sys/xattr.h>

#include "rig.h"

enum { ROUNDS = 10, PAUSE_MS = 5 };

static _Atomic bool crowding;

static struct statx attributes_of(const char *path, int freshness)
{
    struct statx status;
    must(statx(AT_FDCWD, path, freshness, STATX_BASIC_STATS, &status));
    return status;
}

static void *look_on(void *path)
{
    must(sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0}));
    attributes_of(path, AT_STATX_FORCE_SYNC);
    return NULL;
}

static void *crowd_out(G_GNUC_UNUSED void *unused)
{
    must(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1}));
    while (crowding)
        continue;
    return NULL;
}

/* Threads inherit both. */
static void take_over_one_processor(void)
{
    cpu_set_t set;

    if (g_get_num_processors() < 2 || sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){2}))
        skip_test("this takes two processors, and real-time priority");
    CPU_ZERO(&set);
    CPU_SET(must(sched_getcpu()), &set);
    must(sched_setaffinity(0, sizeof set, &set));
}

/* Stopping the daemon holds the answer back until the onlooker has lost the processor. */
static void change_under_onlooker(const char *path, void (*change)(int round), int round)
{
    must(kill(rig.daemon, SIGSTOP));
    sleep_ms(PAUSE_MS);
    GThread *onlooker = g_thread_new("onlooker", look_on, (void *)path);
    sleep_ms(PAUSE_MS);
    crowding = true;
    GThread *crowd = g_thread_new("crowd", crowd_out, NULL);
    must(kill(rig.daemon, SIGCONT));
    sleep_ms(1);
    change(round);
    crowding = false;
    g_thread_join(crowd);
    g_thread_join(onlooker);
}

static void assert_change_shows(const char *path, void (*change)(int round))
{
    put("store/file", 64 * KIB, 1);
    sh("mkdir store/folder; ln store/file store/name0");
    rig_mount_direct("coherence=exclusive");
    stat_of(path);
    take_over_one_processor();
    for (int round = 0; round < ROUNDS; round++) {
        change_under_onlooker(path, change, round);
        struct statx kept = attributes_of(path, AT_STATX_SYNC_AS_STAT);
        struct statx fresh = attributes_of(path, AT_STATX_FORCE_SYNC);
        g_assert_cmpuint(kept.stx_nlink, ==, fresh.stx_nlink);
        g_assert_cmpuint(kept.stx_mtime.tv_nsec, ==, fresh.stx_mtime.tv_nsec);
        g_assert_cmpuint(kept.stx_ctime.tv_nsec, ==, fresh.stx_ctime.tv_nsec);
    }
}

static void make_folder(int round)
{
    must(mkdir(text("mnt/folder/%d", round), 0700));
}

static void rename_other_name(int round)
{
    must(rename(text("mnt/name%d", round), text("mnt/name%d", round + 1)));
}

static void set_xattr(int round)
{
    must(setxattr("mnt/file", "user.round", &round, sizeof round, 0));
}

static void punch_hole(int round)
{
    int fd = must(open("mnt/file", O_WRONLY));
    must(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, round * 4096L, 4096));
    must(close(fd));
}

RIG_TEST(a_late_stat_does_not_undo_a_mkdir)
{
    assert_change_shows("mnt/folder", make_folder);
}

RIG_TEST(a_late_stat_does_not_undo_a_rename)
{
    assert_change_shows("mnt/file", rename_other_name);
}

RIG_TEST(a_late_stat_does_not_undo_a_new_xattr)
{
    assert_change_shows("mnt/file", set_xattr);
}

RIG_TEST(a_late_stat_does_not_undo_a_hole)
{
    assert_change_shows("mnt/file", punch_hole);
}
