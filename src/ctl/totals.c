#include "ctl/totals.h"

#include <errno.h>
#include <glib.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

enum { BUSY_PATIENCE_MS = 1000 };

const char *const COUNTER_KEYS[COUNTER_COUNT] = {
    [COUNT_READ_HITS] = "read_hits",
    [COUNT_READ_PARTIAL_MISSES] = "read_partial_misses",
    [COUNT_READ_FULL_MISSES] = "read_full_misses",
    [COUNT_READ_HIT_BYTES] = "read_hit_bytes",
    [COUNT_READ_MISS_BYTES] = "read_miss_bytes",
    [COUNT_WRITES] = "writes",
    [COUNT_WRITE_BYTES] = "write_bytes",
    [COUNT_BYPASS_MODE_BYTES] = "bypassed_mode_bytes",
    [COUNT_BYPASS_SEQUENTIAL_BYTES] = "bypassed_sequential_bytes",
    [COUNT_BYPASS_CONGESTED_BYTES] = "bypassed_congested_bytes",
    [COUNT_BYPASS_PROMOTION_BYTES] = "bypassed_promotion_bytes",
    [COUNT_BYPASS_NO_ROOM_BYTES] = "bypassed_no_room_bytes",
    [COUNT_SSD_READ_BYTES] = "ssd_read_bytes",
    [COUNT_SSD_WRITE_BYTES] = "ssd_write_bytes",
    [COUNT_BACKING_READ_BYTES] = "backing_read_bytes",
    [COUNT_BACKING_WRITE_BYTES] = "backing_write_bytes",
    [COUNT_CLEANED_BYTES] = "cleaned_bytes",
    [COUNT_PREFETCH_BYTES] = "prefetch_bytes",
    [COUNT_PREFETCH_USED_BYTES] = "prefetch_used_bytes",
    [COUNT_CHECKSUM_ERRORS] = "checksum_errors",
    [COUNT_SSD_ERRORS] = "ssd_errors",
    [COUNT_BACKING_ERRORS] = "backing_errors",
};

G_DEFINE_AUTOPTR_CLEANUP_FUNC(sqlite3, sqlite3_close)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(sqlite3_stmt, sqlite3_finalize)

/* One mount must not replace the file while another writes to it. */
static pthread_mutex_t file_lock = PTHREAD_MUTEX_INITIALIZER;

static sqlite3 *open_store(const char *path, int flags)
{
    sqlite3 *store = NULL;
    sqlite3_open_v2(path, &store, flags | SQLITE_OPEN_NOFOLLOW, NULL);
    sqlite3_busy_timeout(store, BUSY_PATIENCE_MS);
    return store;
}

static void read_totals(const char *path, const char *backing, struct totals *totals)
{
    g_autoptr(sqlite3) store = open_store(path, SQLITE_OPEN_READONLY);
    g_autoptr(sqlite3_stmt) query = NULL;
    if (sqlite3_prepare_v2(store, "SELECT value FROM totals WHERE backing = ? AND counter = ?", -1,
                           &query, NULL))
        return;
    sqlite3_bind_text(query, 1, backing, -1, SQLITE_STATIC);
    for (int counter = 0; counter < COUNTER_COUNT; counter++) {
        sqlite3_bind_text(query, 2, COUNTER_KEYS[counter], -1, SQLITE_STATIC);
        if (sqlite3_step(query) == SQLITE_ROW)
            totals->value[counter] = MAX(sqlite3_column_int64(query, 0), 0);
        sqlite3_reset(query);
    }
}

void totals_load(const char *folder, const char *backing, struct totals *totals)
{
    g_autofree char *path = g_build_filename(folder, TOTALS_FILE, NULL);
    *totals = (struct totals){0};
    pthread_mutex_lock(&file_lock);
    read_totals(path, backing, totals);
    pthread_mutex_unlock(&file_lock);
}

/* Returns SQLite's result. Nothing is synced, since losing the file costs only the numbers. */
static int write_totals(const char *path, const char *backing, const struct totals *totals)
{
    g_autoptr(sqlite3) store = open_store(path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE);
    g_autoptr(sqlite3_stmt) insert = NULL;
    int result = sqlite3_exec(store,
                              "PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY; BEGIN;"
                              "CREATE TABLE IF NOT EXISTS totals (backing TEXT, counter TEXT,"
                              " value INTEGER, PRIMARY KEY (backing, counter)) WITHOUT ROWID",
                              NULL, NULL, NULL);
    if (!result)
        result =
            sqlite3_prepare_v2(store, "REPLACE INTO totals VALUES (?, ?, ?)", -1, &insert, NULL);
    for (int counter = 0; !result && counter < COUNTER_COUNT; counter++) {
        sqlite3_bind_text(insert, 1, backing, -1, SQLITE_STATIC);
        sqlite3_bind_text(insert, 2, COUNTER_KEYS[counter], -1, SQLITE_STATIC);
        sqlite3_bind_int64(insert, 3, (int64_t)totals->value[counter]);
        sqlite3_step(insert);
        result = sqlite3_reset(insert);
    }
    return result ? result : sqlite3_exec(store, "COMMIT", NULL, NULL, NULL);
}

/* Some damage lets a write succeed, and then hides it. */
static bool reads_back(const char *path, const char *backing, const struct totals *totals)
{
    struct totals found = {0};
    read_totals(path, backing, &found);
    return memcmp(&found, totals, sizeof found) == 0;
}

int totals_save(const char *folder, const char *backing, const struct totals *totals)
{
    g_autofree char *path = g_build_filename(folder, TOTALS_FILE, NULL);
    pthread_mutex_lock(&file_lock);
    int result = write_totals(path, backing, totals);
    bool damaged = result ? result != SQLITE_BUSY && result != SQLITE_FULL
                          : !reads_back(path, backing, totals);
    if (damaged && unlink(path) == 0)
        result = write_totals(path, backing, totals);
    pthread_mutex_unlock(&file_lock);
    return result ? -EIO : 0;
}
