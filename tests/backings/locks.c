/* Locks are advisory through the mount, also on SMB, where the backing's own are mandatory. */
#include <sqlite3.h>

#include "site.h"

static int lock_range(int fd, short type, off_t start, off_t length)
{
    return fcntl(fd, F_OFD_SETLK,
                 &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

static bool other_client_can_lock(short type, off_t byte)
{
    int fd = open_file("second/file", O_RDWR);
    bool can = lock_range(fd, type, byte, 1) == 0;

    must(lock_range(fd, F_UNLCK, 0, 0));
    must(close(fd));
    return can;
}

static int mount_and_open(const char *options)
{
    put("back/file", KIB, 1);
    int fd = open_file("back/file", O_RDWR);
    must(lock_range(fd, F_WRLCK, 0, 0));
    if (other_client_can_lock(F_RDLCK, 0))
        site_skip("this backing's locks stay on the client");
    must(lock_range(fd, F_UNLCK, 0, 0));
    must(close(fd));
    site_mount(options);
    return open_file("mnt/file", O_RDWR);
}

SCENARIO(a_shared_lock_stops_no_write_and_lasts_until_its_last_holder, BOTH_MODES)
{
    int first = mount_and_open(variant), second = open_file("mnt/file", O_RDONLY);

    must(lock_range(first, F_RDLCK, 0, 0));
    must(lock_range(second, F_RDLCK, 0, 0));
    write_at(first, noise(KIB, 2), KIB, 0);
    sh("xcachectl flush mnt");
    assert_noise("store/file", KIB, 2);
    must(lock_range(first, F_UNLCK, 0, 0));
    must(close(first));
    sleep_ms(100); /* the kernel tells of the close a moment later */
    g_assert_true(other_client_can_lock(F_RDLCK, 5));
    g_assert_false(other_client_can_lock(F_WRLCK, 5));
    for (int visitor = 0; visitor < 70; visitor++) {
        int fd = open_file("mnt/file", O_RDWR);
        must(lock_range(fd, F_RDLCK, 0, 10));
        must(close(fd));
    }
    sleep_ms(100);
    g_assert_false(other_client_can_lock(F_WRLCK, 5));
    must(lock_range(second, F_UNLCK, 0, 0));
    g_assert_true(other_client_can_lock(F_WRLCK, 5));
}

SCENARIO(a_lock_is_converted_or_stays_as_it_was, "mode=wt")
{
    int ours = mount_and_open(variant), theirs = open_file("second/file", O_RDWR);

    must(lock_range(ours, F_RDLCK, 0, 100));
    must(lock_range(theirs, F_RDLCK, 0, 100));
    assert_fails(lock_range(ours, F_WRLCK, 0, 10), EAGAIN);
    must(lock_range(theirs, F_UNLCK, 0, 100));
    g_assert_false(other_client_can_lock(F_WRLCK, 5));

    must(lock_range(ours, F_WRLCK, 0, 10));
    g_assert_false(other_client_can_lock(F_RDLCK, 5));
    g_assert_true(other_client_can_lock(F_RDLCK, 50));
    assert_noise("mnt/file", KIB, 1);
    must(lock_range(ours, F_RDLCK, 0, 10));
    g_assert_true(other_client_can_lock(F_RDLCK, 5));
}

static sqlite3 *open_database(const char *path)
{
    sqlite3 *database;

    g_assert_cmpint(sqlite3_open(path, &database), ==, SQLITE_OK);
    return database;
}

static void execute(sqlite3 *database, const char *statements)
{
    char *complaint = NULL;

    sqlite3_exec(database, statements, NULL, NULL, &complaint);
    g_assert_cmpstr(complaint, ==, NULL);
}

SCENARIO(sqlite_commits, BOTH_MODES)
{
    site_mount(variant);
    sqlite3 *database = open_database("mnt/database");
    execute(database, "CREATE TABLE t(x); INSERT INTO t VALUES (randomblob(9000));"
                      "INSERT INTO t SELECT x FROM t");
    g_assert_cmpint(sqlite3_close(database), ==, SQLITE_OK);
    site_settle();

    sh("cp store/database copy");
    sqlite3_stmt *query;
    sqlite3_prepare_v2(open_database("copy"), "SELECT sum(length(x)) FROM t", -1, &query, NULL);
    g_assert_cmpint(sqlite3_step(query), ==, SQLITE_ROW);
    g_assert_cmpint(sqlite3_column_int(query, 0), ==, 18000);
}
