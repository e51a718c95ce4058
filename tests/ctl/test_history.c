/* Totals, their history, and the file that keeps both. */
#include <errno.h>
#include <glib/gstdio.h>
#include <signal.h>
#include <sqlite3.h>
#include <sys/resource.h>

#include "base/clock.h"
#include "base/size.h"
#include "ctl/archive.h"

enum { NOON = 1800000000, MINUTE = 60, HOUR = 3600, DAY = 86400 };

static char *folder;

static char *archive_path(void)
{
    return g_build_filename(folder, ARCHIVE_FILE, NULL);
}

static void run_in_new_folder(const void *test)
{
    folder = g_dir_make_tmp("xcachefs-history-XXXXXX", NULL);
    g_assert_nonnull(folder);
    g_autofree char *path = archive_path();
    ((GTestFunc)test)();
    g_assert_no_errno(g_unlink(path));
    g_assert_no_errno(g_rmdir(folder));
    g_free(folder);
}

static void add_writes(struct history *history, int64_t now, uint64_t writes)
{
    struct totals more = {.value[COUNT_WRITES] = writes, .latency[KIND_WRITE][7] = writes};
    history_add(history, now, &more, (struct levels){MIB, writes});
}

static uint64_t recent_writes(const struct history *history, int tier, int64_t now)
{
    struct totals sum;
    history_sum(history, tier, now, &sum);
    g_assert_cmpuint(sum.latency[KIND_WRITE][7], ==, sum.value[COUNT_WRITES]);
    return sum.value[COUNT_WRITES];
}

static uint64_t stored_writes(const char *backing)
{
    struct history *history = archive_load(folder, backing);
    uint64_t writes = history->totals.value[COUNT_WRITES];
    history_free(history);
    return writes;
}

static int store_writes(const char *backing, uint64_t writes)
{
    struct history *history = history_new();
    add_writes(history, NOON + (int64_t)writes * 5, writes);
    int error = archive_save(folder, backing, history);
    history_free(history);
    return error;
}

static void percentiles_are_near_the_truth(void)
{
    struct totals totals = {0};
    g_assert_cmpfloat(totals_percentile(&totals, KIND_WRITE, 0.5), ==, 0);
    for (int64_t microseconds = 1; microseconds <= 10000; microseconds++)
        totals.latency[KIND_WRITE][latency_bucket(microseconds * NS_PER_US)]++;
    g_assert_cmpfloat_with_epsilon(totals_percentile(&totals, KIND_WRITE, 0.5), 5e6, 1e5);
    g_assert_cmpfloat_with_epsilon(totals_percentile(&totals, KIND_WRITE, 0.99), 9.9e6, 6e5);
    g_assert_cmpuint(latency_bucket(0), ==, 0);
    g_assert_cmpuint(latency_bucket(UINT64_MAX), ==, LATENCY_BUCKETS - 1);
}

static void estimates_follow_their_definitions(void)
{
    struct totals totals = {.value = {
                                [COUNT_READ_HITS] = 10,
                                [COUNT_READ_HIT_BYTES] = 100 * MIB,
                                [COUNT_READ_FULL_MISSES] = 2,
                                [COUNT_READ_MISS_BYTES] = 3 * MIB,
                                [COUNT_BYPASS_MODE_BYTES] = MIB,
                                [COUNT_SSD_WRITE_BYTES] = 2 * MIB,
                                [TOTAL_METADATA_BYTES] = MIB,
                                [TOTAL_NANOSECONDS + KIND_READ_HIT] = NS_PER_S,
                                [TOTAL_NANOSECONDS + KIND_READ_MISS] = 4 * NS_PER_S,
                            }};
    g_assert_cmpfloat_with_epsilon(totals_seconds_saved(&totals, &totals), 19, 1e-9);
    g_assert_cmpfloat(totals_seconds_saved(&totals, &(struct totals){0}), ==, 0);
    g_assert_cmpfloat_with_epsilon(totals_amplification(&totals), 1.5, 1e-9);
}

static void each_span_forgets_in_its_time_also_from_the_file(void)
{
    struct history *history = history_new();
    add_writes(history, NOON - 2 * DAY, 1000);
    add_writes(history, NOON - 2 * HOUR, 100);
    add_writes(history, NOON - 10 * MINUTE, 10);
    add_writes(history, NOON, 1);
    history_class(history, "it's")->value[COUNT_WRITES] = 7;
    g_assert_cmpint(archive_save(folder, "/one", history), ==, 0);
    history_free(history);

    history = archive_load(folder, "/one");
    g_assert_cmpuint(history_class(history, "it's")->value[COUNT_WRITES], ==, 7);
    g_assert_cmpuint(recent_writes(history, TIER_5_MINUTES, NOON), ==, 1);
    g_assert_cmpuint(recent_writes(history, TIER_HOUR, NOON), ==, 11);
    g_assert_cmpuint(recent_writes(history, TIER_DAY, NOON), ==, 111);
    g_assert_cmpuint(recent_writes(history, TIER_5_MINUTES, NOON + 6 * MINUTE), ==, 0);

    add_writes(history, NOON - DAY, 5); /* the clock is set back */
    g_assert_cmpuint(recent_writes(history, TIER_HOUR, NOON - DAY), ==, 5);
    g_assert_cmpuint(history->totals.value[COUNT_WRITES], ==, 1116);
    history_free(history);
}

static void the_file_stays_small_and_returns_when_deleted(void)
{
    g_autofree char *path = archive_path();
    struct history *history = history_new();
    int64_t now = NOON;
    for (int round = 1; round <= 20000; round++) {
        add_writes(history, now += round < 19000 ? 5 * MINUTE : 5, 1);
        if (round % 100 == 0)
            g_assert_cmpint(archive_save(folder, "/one", history), ==, 0);
    }
    GStatBuf file;
    g_assert_no_errno(g_stat(path, &file));
    g_assert_cmpuint(file.st_size, <, 512 * KIB);
    for (int tier = 0; tier < TIER_COUNT; tier++)
        g_assert_cmpint(history->tiers[tier]->len, ==, TIERS[tier].periods);

    g_assert_no_errno(g_unlink(path));
    g_assert_cmpint(archive_save(folder, "/one", history), ==, 0);
    history_free(history);
    history = archive_load(folder, "/one");
    g_assert_cmpuint(recent_writes(history, TIER_5_MINUTES, now), ==, 60);
    history_free(history);
}

static void the_last_backings_are_kept_apart(void)
{
    for (int number = 1; number <= 20; number++) {
        g_autofree char *backing = g_strdup_printf("/caf\xe9'; -- %d", number);
        g_assert_cmpint(store_writes(backing, number), ==, 0);
    }
    g_assert_cmpuint(stored_writes("/caf\xe9'; -- 4"), ==, 0);
    g_assert_cmpuint(stored_writes("/caf\xe9'; -- 5"), ==, 5);
    g_assert_cmpuint(stored_writes("/caf\xe9'; -- 20"), ==, 20);
}

static void damage_gives_no_wrong_number_and_is_mended(void)
{
    g_autofree char *path = archive_path();
    for (uint64_t round = 1; round <= 200; round++) {
        g_assert_cmpint(store_writes("/one", round), ==, 0);
        g_assert_cmpuint(stored_writes("/one"), ==, round);
        g_autofree char *bytes = NULL;
        size_t length;
        g_assert_true(g_file_get_contents(path, &bytes, &length, NULL));
        for (int flip = 0; flip < 20; flip++)
            bytes[g_test_rand_int_range(0, (int)length)] = (char)g_test_rand_int();
        g_assert_true(g_file_set_contents_full(path, bytes, round % 5 ? length : length / 2,
                                               G_FILE_SET_CONTENTS_NONE, 0600, NULL));
        g_assert_cmpuint(stored_writes("/one"), <=, round);
    }
}

static void a_file_that_is_closed_or_being_read_is_left_alone(void)
{
    g_autofree char *path = archive_path();
    g_assert_cmpint(store_writes("/one", 1), ==, 0);
    archive_close();
    g_assert_cmpint(store_writes("/one", 2), ==, -EAGAIN);
    archive_reopen();

    sqlite3 *reader = NULL;
    sqlite3_open(path, &reader);
    g_assert_cmpint(sqlite3_exec(reader, "BEGIN; SELECT * FROM history", NULL, NULL, NULL), ==, 0);
    g_assert_cmpint(store_writes("/one", 3), ==, -EAGAIN);
    sqlite3_close(reader);
    g_assert_cmpuint(stored_writes("/one"), ==, 1);
}

/* SQLite reports a write past RLIMIT_FSIZE as it does one past a quota. */
static void a_failed_write_keeps_the_file(void)
{
    g_autofree char *path = archive_path();
    g_assert_cmpint(store_writes("/one", 1), ==, 0);
    struct history *large = history_new();
    for (int minute = 0; minute < 60; minute++)
        add_writes(large, NOON + minute * MINUTE, 1);

    GStatBuf file;
    struct rlimit usual;
    g_assert_no_errno(g_stat(path, &file));
    g_assert_no_errno(getrlimit(RLIMIT_FSIZE, &usual));
    g_assert_true(signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    g_assert_no_errno(setrlimit(RLIMIT_FSIZE, &(struct rlimit){file.st_size, usual.rlim_max}));
    int error = archive_save(folder, "/two", large);
    g_assert_no_errno(setrlimit(RLIMIT_FSIZE, &usual));
    g_assert_cmpint(error, ==, -EIO);
    g_assert_cmpuint(stored_writes("/one"), ==, 1);

    g_assert_cmpint(archive_save(folder, "/two", large), ==, 0);
    g_assert_cmpuint(stored_writes("/two"), ==, 60);
    history_free(large);
}

int main(int count, char **arguments)
{
    g_test_init(&count, &arguments, NULL);
    g_test_add_func("/totals/percentiles", percentiles_are_near_the_truth);
    g_test_add_func("/totals/estimates", estimates_follow_their_definitions);
    g_test_add_data_func("/history/spans", each_span_forgets_in_its_time_also_from_the_file,
                         run_in_new_folder);
    g_test_add_data_func("/archive/bounded", the_file_stays_small_and_returns_when_deleted,
                         run_in_new_folder);
    g_test_add_data_func("/archive/backings", the_last_backings_are_kept_apart, run_in_new_folder);
    g_test_add_data_func("/archive/damage", damage_gives_no_wrong_number_and_is_mended,
                         run_in_new_folder);
    g_test_add_data_func("/archive/busy", a_file_that_is_closed_or_being_read_is_left_alone,
                         run_in_new_folder);
    g_test_add_data_func("/archive/failed-write", a_failed_write_keeps_the_file, run_in_new_folder);
    return g_test_run();
}
