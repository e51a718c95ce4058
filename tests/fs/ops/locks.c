/* Asking about locks, waiting for them, and what a lock does to dirty data. */
#include <signal.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/time.h>

#include "rig.h"

static struct flock range_of(short type, off_t start, off_t length)
{
    return (struct flock){.l_type = type, .l_start = start, .l_len = length};
}

/* Returns once a new process holds the lock. */
static pid_t hold(const char *path, struct flock range)
{
    int ready[2];
    must(pipe(ready));
    pid_t holder = must(fork());
    if (holder == 0) {
        must(fcntl(open_file(path, O_RDWR), F_SETLK, &range));
        must(write(ready[1], "", 1));
        pause();
    }
    close(ready[1]);
    g_assert_cmpint(read(ready[0], &(char){0}, 1), ==, 1);
    return holder;
}

static void end(pid_t holder)
{
    must(kill(holder, SIGKILL));
    exit_status(holder);
}

static struct flock in_the_way(int fd, struct flock range)
{
    must(fcntl(fd, F_GETLK, &range));
    return range;
}

static int open_mounted_file(const char *options)
{
    put("store/file", KIB, 1);
    rig_mount_direct(options);
    return open_file("mnt/file", O_RDWR);
}

RIG_TEST_EACH(getlk_names_the_range_and_its_holder, BOTH_EXTREMES)
{
    int fd = open_mounted_file(variant);
    pid_t writer = hold("mnt/file", range_of(F_WRLCK, 10, 10));
    pid_t reader = hold("mnt/file", range_of(F_RDLCK, 100, 0));

    struct flock found = in_the_way(fd, range_of(F_RDLCK, 0, 0));
    g_assert_true(found.l_type == F_WRLCK && found.l_start == 10 && found.l_len == 10);
    g_assert_cmpint(found.l_pid, ==, writer);
    found = in_the_way(fd, range_of(F_WRLCK, 500, 1));
    g_assert_true(found.l_type == F_RDLCK && found.l_start == 100 && found.l_len == 0);
    g_assert_cmpint(found.l_pid, ==, reader);
    g_assert_cmpint(in_the_way(fd, range_of(F_RDLCK, 20, 0)).l_type, ==, F_UNLCK);
    end(writer);
    g_assert_cmpint(in_the_way(fd, range_of(F_WRLCK, 0, 100)).l_type, ==, F_UNLCK);
    end(reader);
}

RIG_TEST(getlk_sees_the_backings_locks_and_never_the_askers_own)
{
    int fd = open_mounted_file("");
    struct flock own = range_of(F_WRLCK, 0, 10);
    must(fcntl(fd, F_SETLK, &own));
    g_assert_cmpint(in_the_way(fd, own).l_type, ==, F_UNLCK);

    pid_t outsider = hold("store/file", range_of(F_WRLCK, 50, 5));
    struct flock found = in_the_way(fd, range_of(F_RDLCK, 0, 0));
    g_assert_true(found.l_type == F_WRLCK && found.l_start == 50 && found.l_len == 5);
    assert_fails(fcntl(fd, F_SETLK, &found), EAGAIN);
    end(outsider);
}

RIG_TEST(a_lock_that_the_backing_refuses_leaves_the_former_one)
{
    int fd = open_mounted_file("");
    pid_t outsider = hold("store/file", range_of(F_RDLCK, 0, 0));
    struct flock shared = range_of(F_RDLCK, 0, 10), exclusive = range_of(F_WRLCK, 0, 10);
    must(fcntl(fd, F_OFD_SETLK, &shared));
    assert_fails(fcntl(fd, F_OFD_SETLK, &exclusive), EAGAIN);
    end(outsider);
    g_assert_cmpint(in_the_way(open_file("store/file", O_RDWR), exclusive).l_type, ==, F_RDLCK);
    g_assert_cmpint(in_the_way(open_file("mnt/file", O_RDWR), exclusive).l_type, ==, F_RDLCK);
}

static void wake_up(G_GNUC_UNUSED int signal)
{
}

RIG_TEST(a_signal_ends_a_wait_and_leaves_no_lock)
{
    int fd = open_mounted_file("");
    struct flock whole = range_of(F_WRLCK, 0, 0);
    pid_t holder = hold("mnt/file", whole);
    must(sigaction(SIGALRM, &(struct sigaction){.sa_handler = wake_up}, NULL));
    must(setitimer(ITIMER_REAL, &(struct itimerval){{0, 100000}, {0, 100000}}, NULL));
    assert_fails(fcntl(fd, F_SETLKW, &whole), EINTR);
    must(setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL));
    end(holder);
    sleep_ms(100);
    end(hold("mnt/file", whole));
}

static pthread_barrier_t *barrier_for(unsigned count)
{
    pthread_barrier_t *all =
        mmap(NULL, sizeof *all, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pthread_barrierattr_t shared;
    pthread_barrierattr_init(&shared);
    pthread_barrierattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
    pthread_barrier_init(all, &shared, count);
    return all;
}

/* Takes one lock, and once all have theirs, waits for another. Exits with that wait's errno. */
static pid_t hold_and_want(const char *held, short type, const char *wanted, pthread_barrier_t *all)
{
    pid_t child = must(fork());
    if (child)
        return child;
    struct flock first = range_of(type, 0, 1), second = range_of(F_WRLCK, 0, 1);
    must(fcntl(open_file(held, O_RDWR), F_SETLK, &first));
    int fd = open_file(wanted, O_RDWR);
    pthread_barrier_wait(all);
    alarm(20);
    _exit(fcntl(fd, F_SETLKW, &second) ? errno : 0);
}

RIG_TEST_EACH(one_of_a_circle_of_waiters_is_told_of_the_deadlock, "three_files", "two_upgrades")
{
    bool upgrades = g_str_equal(variant, "two_upgrades");
    unsigned count = upgrades ? 2 : 3, files = upgrades ? 1 : count, told = 0;
    put_many("store", files, 1);
    rig_mount_direct("");
    pthread_barrier_t *all = barrier_for(count);

    pid_t waiters[3];
    for (unsigned n = 0; n < count; n++)
        waiters[n] = hold_and_want(text("mnt/%04u", n % files), upgrades ? F_RDLCK : F_WRLCK,
                                   text("mnt/%04u", (n + 1) % files), all);
    for (unsigned n = 0; n < count; n++) {
        int status = exit_status(waiters[n]);
        g_assert_true(status == 0 || status == EDEADLK);
        told += status == EDEADLK;
    }
    g_assert_cmpuint(told, ==, 1);
}

RIG_TEST(one_who_lets_go_before_waiting_is_told_of_no_deadlock)
{
    put("store/other", 1, 1);
    int fd = open_mounted_file("coherence=exclusive"), other = open_file("mnt/other", O_RDWR);
    struct flock lock = range_of(F_WRLCK, 0, 0), unlock = range_of(F_UNLCK, 0, 0);
    pthread_barrier_t *both = barrier_for(2);

    for (int round = 0; round < 20; round++) {
        must(fcntl(fd, F_SETLKW, &lock));
        pid_t waiter = hold_and_want("mnt/other", F_WRLCK, "mnt/file", both);
        pthread_barrier_wait(both);
        sleep_ms(10);
        must(fcntl(fd, F_SETLK, &unlock));
        must(fcntl(other, F_SETLKW, &lock));
        must(fcntl(other, F_SETLK, &unlock));
        g_assert_cmpint(exit_status(waiter), ==, 0);
    }
}

RIG_TEST(the_next_holder_reads_what_another_machine_wrote)
{
    int fd = open_mounted_file("ttl=1h");
    assert_reads(fd, noise(KIB, 1), KIB, 0);
    patch("store/file", 0, KIB, 2);
    must(flock(fd, LOCK_SH));
    char seen[KIB];
    g_assert_cmpint(pread(fd, seen, KIB, 0), ==, KIB);
    assert_bytes("the locked file", seen, noise(KIB, 2), KIB);
}

RIG_TEST(unlocking_writes_back_or_keeps_the_data_and_says_so)
{
    put("store/file", KIB, 1);
    rig_mount(LAZY);
    int fd = open_file("mnt/file", O_RDWR);
    must(flock(fd, LOCK_EX));
    write_at(fd, noise(KIB, 2), KIB, 0);
    must(flock(fd, LOCK_UN));
    assert_noise("store/file", KIB, 2);

    must(flock(fd, LOCK_EX));
    write_at(fd, noise(KIB, 3), KIB, 0);
    rig.link->write_errno = ENOSPC;
    must(flock(fd, LOCK_UN));
    sh("grep 'lock was given up.*No space' log; flock --nonblock mnt/file true");
    rig.link->write_errno = 0;
    close(fd);
    rig_unmount();
    assert_noise("store/file", KIB, 3);
}

RIG_TEST(locks_hold_on_this_machine_while_the_backing_is_away)
{
    put("store/file", KIB, 1);
    rig_mount("offline," LAZY);
    fetched("file");
    rig.link->all_errno = EHOSTDOWN;
    int fd = open_file("mnt/file", O_RDWR);
    struct flock whole = range_of(F_WRLCK, 0, 0);
    g_assert_cmpint(in_the_way(fd, whole).l_type, ==, F_UNLCK);
    pid_t holder = hold("mnt/file", whole);
    assert_fails(fcntl(fd, F_SETLK, &whole), EAGAIN);
    end(holder);
    must(fcntl(fd, F_SETLK, &whole));
}
