/* The file has one table. A row with step 0 is a total: of a class, or of the whole backing if the
 * class is ''. Any other row is a struct period. */
#include "ctl/archive.h"

#include <errno.h>
#include <pthread.h>
#include <sqlite3.h>
#include <string.h>
#include <unistd.h>

#include "base/checksum.h"

enum { BUSY_TIMEOUT_MS = 200, BACKINGS_KEPT = 16 };

enum column {
    COLUMN_BACKING,
    COLUMN_CLASS,
    COLUMN_STEP,
    COLUMN_START,
    COLUMN_OCCUPANCY,
    COLUMN_DIRTY,
    COLUMN_PEAK_DIRTY,
    COLUMN_LATENCY,
    COLUMN_CHECKSUM,
    COLUMN_TOTALS, /* the first of TOTAL_COUNT columns */
};

G_DEFINE_AUTOPTR_CLEANUP_FUNC(sqlite3, sqlite3_close)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(sqlite3_stmt, sqlite3_finalize)

/* One mount must not replace the file while another writes to it. */
static pthread_mutex_t file_lock = PTHREAD_MUTEX_INITIALIZER;
static bool closed;

static sqlite3 *open_file(const char *path, int flags)
{
    sqlite3 *file = NULL;
    sqlite3_open_v2(path, &file, flags | SQLITE_OPEN_NOFOLLOW, NULL);
    sqlite3_busy_timeout(file, BUSY_TIMEOUT_MS);
    sqlite3_limit(file, SQLITE_LIMIT_LENGTH, 1 << 16);
    sqlite3_exec(file, "PRAGMA cache_size = -128; PRAGMA cell_size_check = ON", NULL, NULL, NULL);
    return file;
}

/* Prepares `text`, and binds `backing` to its first parameter. Returns NULL on failure, which is
 * safe to pass to sqlite3_step(). */
static sqlite3_stmt *prepare(sqlite3 *file, const char *text, const char *backing)
{
    sqlite3_stmt *statement = NULL;
    if (sqlite3_prepare_v2(file, text, -1, &statement, NULL) == SQLITE_OK)
        sqlite3_bind_text(statement, 1, backing, -1, SQLITE_STATIC);
    return statement;
}

static int64_t row_checksum(const char *class, int64_t step, const struct period *period)
{
    uint64_t head[] = {g_str_hash(class),  step,
                       period->start,      period->last.occupancy,
                       period->last.dirty, period->peak_dirty};
    return (int64_t)checksum(&period->totals, sizeof period->totals,
                             checksum(head, sizeof head, 0));
}

/* ---- Reading ---- */

static void parse_latency(const char *text, struct totals *totals)
{
    for (int kind = 0; kind < KIND_COUNT; kind++)
        for (int bucket = 0; text && *text && bucket < LATENCY_BUCKETS; bucket++)
            totals->latency[kind][bucket] = g_ascii_strtoull(text + 1, (char **)&text, 10);
}

/* The backing's total comes first. */
static sqlite3_stmt *select_rows(sqlite3 *file, const char *backing)
{
    return prepare(file, "SELECT * FROM history WHERE backing = ? ORDER BY class, step, start",
                   backing);
}

static void take_row(sqlite3_stmt *row, struct history *history)
{
    const char *class = (const char *)sqlite3_column_text(row, COLUMN_CLASS) ?: "";
    int64_t step = sqlite3_column_int64(row, COLUMN_STEP);
    struct period period = {
        .start = sqlite3_column_int64(row, COLUMN_START),
        .last = {sqlite3_column_int64(row, COLUMN_OCCUPANCY),
                 sqlite3_column_int64(row, COLUMN_DIRTY)},
        .peak_dirty = sqlite3_column_int64(row, COLUMN_PEAK_DIRTY),
    };
    parse_latency((const char *)sqlite3_column_text(row, COLUMN_LATENCY), &period.totals);
    for (int total = 0; total < TOTAL_COUNT; total++)
        period.totals.value[total] = sqlite3_column_int64(row, COLUMN_TOTALS + total);
    if (sqlite3_column_int64(row, COLUMN_CHECKSUM) != row_checksum(class, step, &period))
        return;
    if (step == 0)
        *(*class ? history_class(history, class) : &history->totals) = period.totals;
    for (int tier = 0; tier < TIER_COUNT; tier++)
        if (step == TIERS[tier].step)
            *history_period(history, tier, period.start) = period;
}

struct history *archive_load(const char *folder, const char *backing)
{
    g_autofree char *path = g_build_filename(folder, ARCHIVE_FILE, NULL);
    struct history *history = history_new();
    pthread_mutex_lock(&file_lock);
    if (!closed) {
        g_autoptr(sqlite3) file = open_file(path, SQLITE_OPEN_READONLY);
        g_autoptr(sqlite3_stmt) rows = select_rows(file, backing);
        while (sqlite3_step(rows) == SQLITE_ROW)
            take_row(rows, history);
    }
    pthread_mutex_unlock(&file_lock);
    return history;
}

/* ---- Writing. These return SQLite's result ---- */

struct writing {
    sqlite3 *file;
    sqlite3_stmt *insert;
    const char *backing;
    int result; /* the first failure */
};

static void run(struct writing *writing, sqlite3_stmt *statement)
{
    if (writing->result)
        return;
    int result = statement ? sqlite3_step(statement) : sqlite3_errcode(writing->file);
    writing->result = result == SQLITE_DONE ? SQLITE_OK : result;
    sqlite3_reset(statement);
}

/* Nothing is synced, since losing the file costs only the numbers. */
static void begin(struct writing *writing)
{
    g_autoptr(GString) setup = g_string_new(
        "PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE;"
        "CREATE TABLE IF NOT EXISTS history (backing TEXT, class TEXT, step INT, start INT,"
        " occupancy_bytes INT, dirty_bytes INT, peak_dirty_bytes INT, latency TEXT, checksum INT");
    g_autoptr(GString) insert = g_string_new("REPLACE INTO history VALUES (?");
    for (int total = 0; total < TOTAL_COUNT; total++)
        g_string_append_printf(setup, ", %s INT", COUNTER_KEYS[total]);
    g_string_append(setup, ", PRIMARY KEY (backing, class, step, start))");
    for (int column = 1; column < COLUMN_TOTALS + TOTAL_COUNT; column++)
        g_string_append(insert, ", ?");
    g_string_append_c(insert, ')');
    writing->result = sqlite3_exec(writing->file, setup->str, NULL, NULL, NULL);
    if (!writing->result)
        writing->insert = prepare(writing->file, insert->str, writing->backing);
    if (!writing->insert)
        writing->result = writing->result ?: sqlite3_errcode(writing->file);
}

static void put_row(struct writing *writing, const char *class, int64_t step,
                    const struct period *period)
{
    sqlite3_stmt *insert = writing->insert;
    if (writing->result)
        return;
    g_autoptr(GString) latency = g_string_new(NULL);
    for (int kind = 0; kind < KIND_COUNT; kind++)
        for (int bucket = 0; bucket < LATENCY_BUCKETS; bucket++)
            g_string_append_printf(latency, "%c%" G_GUINT64_FORMAT, latency->len ? ',' : '[',
                                   period->totals.latency[kind][bucket]);
    g_string_append_c(latency, ']');
    sqlite3_bind_text(insert, 1 + COLUMN_CLASS, class, -1, SQLITE_TRANSIENT);
    sqlite3_bind_int64(insert, 1 + COLUMN_STEP, step);
    sqlite3_bind_int64(insert, 1 + COLUMN_START, period->start);
    sqlite3_bind_int64(insert, 1 + COLUMN_OCCUPANCY, (int64_t)period->last.occupancy);
    sqlite3_bind_int64(insert, 1 + COLUMN_DIRTY, (int64_t)period->last.dirty);
    sqlite3_bind_int64(insert, 1 + COLUMN_PEAK_DIRTY, (int64_t)period->peak_dirty);
    sqlite3_bind_text(insert, 1 + COLUMN_LATENCY, latency->str, -1, SQLITE_TRANSIENT);
    sqlite3_bind_int64(insert, 1 + COLUMN_CHECKSUM, row_checksum(class, step, period));
    for (int total = 0; total < TOTAL_COUNT; total++)
        sqlite3_bind_int64(insert, 1 + COLUMN_TOTALS + total, (int64_t)period->totals.value[total]);
    run(writing, insert);
}

static void delete_outside(struct writing *writing, int64_t step, int64_t first, int64_t last)
{
    g_autoptr(sqlite3_stmt) statement =
        prepare(writing->file,
                "DELETE FROM history WHERE backing = ? AND step = ? AND start NOT BETWEEN ? AND ?",
                writing->backing);
    sqlite3_bind_int64(statement, 2, step);
    sqlite3_bind_int64(statement, 3, first);
    sqlite3_bind_int64(statement, 4, last);
    run(writing, statement);
}

static void put_totals(struct writing *writing, struct history *history)
{
    GHashTableIter classes;
    void *name, *totals;
    delete_outside(writing, 0, 1, 0);
    put_row(writing, "", 0, &(struct period){.totals = history->totals});
    g_hash_table_iter_init(&classes, history->classes);
    while (g_hash_table_iter_next(&classes, &name, &totals))
        put_row(writing, name, 0, &(struct period){.totals = *(struct totals *)totals});
}

static void put_tier(struct writing *writing, int tier, const GPtrArray *periods, bool all)
{
    int64_t first = INT64_MAX, last = 0;
    for (unsigned index = 0; index < periods->len; index++) {
        const struct period *period = periods->pdata[index];
        first = MIN(first, period->start);
        last = period->start;
        if (all || period->unsaved)
            put_row(writing, "", TIERS[tier].step, period);
    }
    delete_outside(writing, TIERS[tier].step, first, last);
}

static void forget_old_backings(struct writing *writing)
{
    g_autoptr(sqlite3_stmt) statement =
        prepare(writing->file,
                "DELETE FROM history WHERE backing IN (SELECT backing FROM history WHERE backing"
                " != ? GROUP BY backing ORDER BY max(start) DESC LIMIT -1 OFFSET ?)",
                writing->backing);
    sqlite3_bind_int(statement, 2, BACKINGS_KEPT - 1);
    run(writing, statement);
}

/* False if the file has nothing of the backing. */
static bool read_total(sqlite3 *file, const char *backing, struct totals *totals)
{
    g_autoptr(sqlite3_stmt) rows = select_rows(file, backing);
    if (sqlite3_step(rows) != SQLITE_ROW)
        return false;
    struct history *history = history_new();
    take_row(rows, history);
    *totals = history->totals;
    history_free(history);
    return true;
}

static int write_history(const char *path, const char *backing, struct history *history)
{
    g_autoptr(sqlite3) file = open_file(path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE);
    sqlite3_extended_result_codes(file, true);
    struct writing writing = {.file = file, .backing = backing};
    begin(&writing);
    if (writing.result)
        return writing.result;
    struct totals found;
    bool is_new = !read_total(file, backing, &found);
    put_totals(&writing, history);
    for (int tier = 0; tier < TIER_COUNT; tier++)
        put_tier(&writing, tier, history->tiers[tier], is_new);
    if (is_new)
        forget_old_backings(&writing);
    sqlite3_finalize(writing.insert);
    return writing.result ?: sqlite3_exec(file, "COMMIT", NULL, NULL, NULL);
}

/* Checks that `totals` can be read back: in some damaged files a write succeeds, but its rows
 * cannot be found. */
static bool reads_back(const char *path, const char *backing, const struct totals *totals)
{
    g_autoptr(sqlite3) file = open_file(path, SQLITE_OPEN_READONLY);
    struct totals found;
    if (!read_total(file, backing, &found))
        return sqlite3_errcode(file) == SQLITE_BUSY;
    return memcmp(&found, totals, sizeof found) == 0;
}

static int primary_code(int result)
{
    return result & 0xff;
}

/* Whether a save that gave `result` may succeed with a new file. After a full disk, a quota or a
 * failed write it would not, and deleting the file would lose the other backings' histories. */
static bool needs_new_file(int result)
{
    int code = primary_code(result);
    if (code == SQLITE_IOERR)
        return result == SQLITE_IOERR_READ || result == SQLITE_IOERR_SHORT_READ ||
               result == SQLITE_IOERR_CORRUPTFS;
    return code != SQLITE_OK && code != SQLITE_BUSY && code != SQLITE_FULL;
}

int archive_save(const char *folder, const char *backing, struct history *history)
{
    g_autofree char *path = g_build_filename(folder, ARCHIVE_FILE, NULL);
    pthread_mutex_lock(&file_lock);
    int result = closed ? SQLITE_BUSY : write_history(path, backing, history);
    if (!result && !reads_back(path, backing, &history->totals))
        result = SQLITE_CORRUPT;
    if (needs_new_file(result) && unlink(path) == 0)
        result = write_history(path, backing, history);
    pthread_mutex_unlock(&file_lock);
    if (result)
        return primary_code(result) == SQLITE_BUSY ? -EAGAIN : -EIO;
    for (int tier = 0; tier < TIER_COUNT; tier++)
        for (unsigned index = 0; index < history->tiers[tier]->len; index++)
            ((struct period *)history->tiers[tier]->pdata[index])->unsaved = false;
    return 0;
}

static void set_closed(bool value)
{
    pthread_mutex_lock(&file_lock);
    closed = value;
    pthread_mutex_unlock(&file_lock);
}

void archive_close(void)
{
    set_closed(true);
}

void archive_reopen(void)
{
    set_closed(false);
}
