#include "meta/names_store.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <sqlite3.h>
#include <string.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/size.h"

enum { GET, SCAN, PUT, DELETE, USAGE, STATEMENTS };

static const char *const SQL[STATEMENTS] = {
    [GET] = "SELECT key, value, sum FROM names WHERE key = ?",
    [SCAN] = "SELECT key, value, sum FROM names WHERE key >= ? ORDER BY key",
    [PUT] = "INSERT OR REPLACE INTO names VALUES (?, ?, ?)",
    [DELETE] = "DELETE FROM names WHERE key = ?",
    [USAGE] = ("SELECT (page_count - freelist_count) * page_size "
               "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"),
};

static const char SCHEMA[] = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                             "PRAGMA journal_size_limit = 4194304;"
                             "PRAGMA cell_size_check = ON; PRAGMA secure_delete = OFF;"
                             "CREATE TABLE IF NOT EXISTS names (key BLOB PRIMARY KEY, "
                             "value BLOB NOT NULL, sum INTEGER NOT NULL) WITHOUT ROWID";

struct names_store {
    /* Two connections, so that writing a batch delays no lookup. A store that is in memory,
     * temporary or read-only has no `reader`. */
    sqlite3 *writer, *reader;
    sqlite3_stmt *statements[STATEMENTS];
    uint64_t seed;
};

/* Without this, the first tree walk after a reboot would read the store page by page. */
static void read_ahead(const char *path)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd >= 0) {
        posix_fadvise(fd, 0, 8 * MIB, POSIX_FADV_WILLNEED);
        close(fd);
    }
}

static int error_of(int result)
{
    bool refused = result == SQLITE_FULL || (result & 0xff) == SQLITE_CANTOPEN ||
                   ((result & 0xff) == SQLITE_IOERR && result != SQLITE_IOERR_READ &&
                    result != SQLITE_IOERR_SHORT_READ && result != SQLITE_IOERR_CORRUPTFS);

    if (result == SQLITE_OK || result == SQLITE_DONE)
        return 0;
    return refused ? -ENOSPC : -EIO;
}

/* "unix-excl" keeps the WAL's index on the heap. A mapped file gives SIGBUS if its drive fails. */
static int connect_to(const char *path, sqlite3 **database)
{
    int flags =
        SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_FULLMUTEX | SQLITE_OPEN_EXRESCODE;
    return sqlite3_open_v2(path ?: ":memory:", database, flags, "unix-excl")
               ?: sqlite3_busy_timeout(*database, 10000)
                  ?: sqlite3_exec(*database, SCHEMA, NULL, NULL, NULL);
}

static int prepare_statements(struct names_store *store)
{
    int result = SQLITE_OK;

    for (int index = 0; result == SQLITE_OK && index < STATEMENTS; index++) {
        sqlite3 *database = index <= SCAN && store->reader ? store->reader : store->writer;
        result = sqlite3_prepare_v3(database, SQL[index], -1, SQLITE_PREPARE_PERSISTENT,
                                    &store->statements[index], NULL);
    }
    return result;
}

int names_store_open(const char *path, uint64_t seed, struct names_store **opened)
{
    struct names_store *store = g_new0(struct names_store, 1);
    bool is_named = path && *path;

    store->seed = seed;
    if (is_named)
        read_ahead(path);
    int result = connect_to(path, &store->writer);
    if (result == SQLITE_OK && is_named)
        result = connect_to(path, &store->reader);
    int error = error_of(result ?: prepare_statements(store));
    if (error)
        g_clear_pointer(&store, names_store_close);
    *opened = store;
    return error;
}

static char *log_path(const char *path)
{
    return g_strconcat(path, "-wal", NULL);
}

struct names_store *names_store_open_to_read(const char *path, uint64_t seed)
{
    g_autofree char *log = log_path(path);
    g_autofree char *escaped = g_uri_escape_string(path, "/", false);
    g_autofree char *uri = g_strdup_printf("file:%s?immutable=1", escaped);
    int flags = SQLITE_OPEN_READONLY | SQLITE_OPEN_URI | SQLITE_OPEN_FULLMUTEX;
    struct names_store *store = g_new0(struct names_store, 1);

    store->seed = seed;
    if (g_file_test(log, G_FILE_TEST_EXISTS) || sqlite3_open_v2(uri, &store->writer, flags, NULL) ||
        prepare_statements(store))
        g_clear_pointer(&store, names_store_close);
    return store;
}

void names_store_close(struct names_store *store)
{
    for (int index = 0; index < STATEMENTS; index++)
        sqlite3_finalize(store->statements[index]);
    sqlite3_close(store->reader);
    sqlite3_close(store->writer);
    g_free(store);
}

void names_store_delete(const char *path)
{
    g_autofree char *log = log_path(path);
    unlink(log);
    unlink(path);
}

static int64_t row_sum(const struct names_store *store, const struct name_row *row)
{
    return (int64_t)checksum(row->value, row->value_length,
                             checksum(row->key, row->key_length, store->seed));
}

static bool read_row(const struct names_store *store, sqlite3_stmt *query, struct name_row *row)
{
    row->key = sqlite3_column_blob(query, 0);
    row->key_length = sqlite3_column_bytes(query, 0);
    row->value = sqlite3_column_blob(query, 1) ?: "";
    row->value_length = sqlite3_column_bytes(query, 1);
    return row->key && row->key_length <= NAME_KEY_MAX &&
           sqlite3_column_int64(query, 2) == row_sum(store, row);
}

static int query_rows(struct names_store *store, sqlite3_stmt *query, const struct name_key *key,
                      name_visitor *visit, void *argument)
{
    struct name_row row;
    int result;

    sqlite3_bind_blob(query, 1, key->bytes, (int)key->length, SQLITE_STATIC);
    while ((result = sqlite3_step(query)) == SQLITE_ROW && read_row(store, query, &row)) {
        if (!visit(argument, &row)) {
            result = SQLITE_DONE;
            break;
        }
    }
    sqlite3_reset(query);
    return result == SQLITE_DONE ? 0 : -EIO;
}

int names_store_get(struct names_store *store, const struct name_key *key, name_visitor *visit,
                    void *argument)
{
    return query_rows(store, store->statements[GET], key, visit, argument);
}

int names_store_scan(struct names_store *store, const struct name_key *from, name_visitor *visit,
                     void *argument)
{
    return query_rows(store, store->statements[SCAN], from, visit, argument);
}

void names_store_freeze(struct names_store *store, bool frozen)
{
    if (store->reader && frozen == !!sqlite3_get_autocommit(store->reader))
        sqlite3_exec(store->reader, frozen ? "BEGIN" : "ROLLBACK", NULL, NULL, NULL);
}

static int write_row(struct names_store *store, const struct name_row *row)
{
    sqlite3_stmt *change = store->statements[row->value ? PUT : DELETE];

    sqlite3_bind_blob(change, 1, row->key, (int)row->key_length, SQLITE_STATIC);
    if (row->value) {
        sqlite3_bind_blob(change, 2, row->value, (int)row->value_length, SQLITE_STATIC);
        sqlite3_bind_int64(change, 3, row_sum(store, row));
    }
    int result = sqlite3_step(change);
    sqlite3_reset(change);
    return error_of(result);
}

uint64_t names_store_bytes_used(struct names_store *store)
{
    sqlite3_stmt *usage = store->statements[USAGE];
    uint64_t bytes = sqlite3_step(usage) == SQLITE_ROW ? sqlite3_column_int64(usage, 0) : 0;

    sqlite3_reset(usage);
    return bytes;
}

int names_store_write(struct names_store *store, const struct name_row *const *rows, size_t count,
                      uint64_t *bytes_used)
{
    int error = error_of(sqlite3_exec(store->writer, "BEGIN", NULL, NULL, NULL));

    for (size_t index = 0; !error && index < count; index++)
        error = write_row(store, rows[index]);
    if (!error)
        *bytes_used = names_store_bytes_used(store);
    error = error ?: error_of(sqlite3_exec(store->writer, "COMMIT", NULL, NULL, NULL));
    if (error)
        sqlite3_exec(store->writer, "ROLLBACK", NULL, NULL, NULL);
    return error;
}

int names_store_copy(struct names_store *to, struct names_store *from)
{
    sqlite3_backup *backup = sqlite3_backup_init(to->writer, "main", from->writer, "main");
    int error = backup ? error_of(sqlite3_backup_step(backup, -1)) : -EIO;
    int late_error = error_of(sqlite3_backup_finish(backup));
    return error ?: late_error;
}

static bool go_on(G_GNUC_UNUSED void *unused, G_GNUC_UNUSED const struct name_row *row)
{
    return true;
}

bool names_store_verify(const char *path, uint64_t seed)
{
    struct names_store *store;

    if (names_store_open(path, seed, &store) == -ENOSPC)
        store = names_store_open_to_read(path, seed);
    if (!store)
        return false;
    bool intact = names_store_scan(store, &(struct name_key){.length = 1}, go_on, NULL) == 0;
    if (store->reader)
        sqlite3_db_config(store->reader, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_db_config(store->writer, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    names_store_close(store);
    return intact;
}
