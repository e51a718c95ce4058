#include "meta/names.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>

#include "base/log.h"
#include "base/size.h"

/* What malloc and the tree add to each change. */
enum { CHANGE_OVERHEAD = 96 };
/* By how much the waiting changes may grow after the drive has first refused them. */
#define REFUSED_GROWTH_LIMIT (4 * MIB)

/* Which store is in use. If there is a `path`, only AT_PATH takes rows: in the other states, each
 * flush first tries to go back to that file. Without a `path`, a SUBSTITUTE takes the rows. */
enum store_state {
    AT_PATH,    /* the file at `path` */
    READ_ONLY,  /* the file at `path`, when there was no room for SQLite's WAL */
    SUBSTITUTE, /* a store in memory or in the temporary folder */
};

/* Reference-counted with GRcBox: a batch keeps a change that a newer one replaces in `pending`. */
struct change {
    struct name_row row;
    uint64_t index;
    uint8_t bytes[];
};

struct names {
    char *path;
    uint64_t seed;
    GTree *pending; /* of struct change, by key */
    size_t pending_bytes;
    uint64_t last_index, stored_bytes;
    unsigned losses;
    bool refused; /* the drive refused the last flush */
    /* `pending_bytes` at the first and the latest refusal in a row. 0 after names_shed() drops. */
    size_t first_refused_bytes, last_refused_bytes;
    bool replaced; /* the store was replaced since the last flush that succeeded */
    enum store_state state;
    pthread_mutex_t writing; /* keeps `store` from being replaced under names_write() */
    struct names_store *store;
};

struct names_batch {
    GPtrArray *changes;
    uint64_t last_index, stored_bytes;
    unsigned losses;
    int error;
};

static int compare_rows(const void *a, const void *b, G_GNUC_UNUSED void *unused)
{
    const struct name_row *left = a, *right = b;
    return memcmp(left->key, right->key, MIN(left->key_length, right->key_length))
               ?: (int)left->key_length - (int)right->key_length;
}

static char *store_path(const char *folder)
{
    return g_build_filename(folder, "names.db", NULL);
}

void names_erase(const char *folder)
{
    g_autofree char *path = store_path(folder);
    names_store_delete(path);
}

static void use_store(struct names *names, struct names_store *store, enum store_state state)
{
    if (names->store)
        names_store_close(names->store);
    names->store = store;
    names->state = state;
    names->stored_bytes = names_store_bytes_used(store);
}

static void use_empty_substitute(struct names *names)
{
    struct names_store *store;

    if (names_store_open(NULL, names->seed, &store))
        g_error("out of memory");
    use_store(names, store, SUBSTITUTE);
}

/* Switches to the store at `path`. Copies the rows if the old or the new store is a SUBSTITUTE. */
static int move_to(struct names *names, const char *path, enum store_state state)
{
    struct names_store *store;

    int error = names_store_open(path, names->seed, &store);
    if (!error && (state == SUBSTITUTE || names->state == SUBSTITUTE))
        error = names_store_copy(store, names->store);
    if (!error)
        use_store(names, store, state);
    else if (store)
        names_store_close(store);
    return error;
}

static void start_afresh(struct names *names)
{
    log_warning("the name cache is damaged or cannot be written; it starts empty");
    pthread_mutex_lock(&names->writing);
    use_empty_substitute(names);
    if (names->path) {
        names_store_delete(names->path);
        move_to(names, names->path, AT_PATH);
    }
    names->losses++;
    names->replaced = true;
    pthread_mutex_unlock(&names->writing);
}

static void return_to_path(struct names *names)
{
    int error = move_to(names, names->path, AT_PATH);

    if (error == -EIO && names->state == SUBSTITUTE) {
        names_store_delete(names->path);
        error = move_to(names, names->path, AT_PATH);
    }
    if (error == -EIO)
        start_afresh(names);
}

static void open_at_path(struct names *names)
{
    struct names_store *store;

    int error = names_store_open(names->path, names->seed, &store);
    if (error == -ENOSPC)
        store = names_store_open_to_read(names->path, names->seed);
    if (store)
        use_store(names, store, error ? READ_ONLY : AT_PATH);
    else
        start_afresh(names);
}

struct names *names_open(const char *folder, uint64_t seed)
{
    struct names *names = g_new0(struct names, 1);

    names->seed = seed;
    names->pending = g_tree_new_full(compare_rows, NULL, NULL, g_rc_box_release);
    pthread_mutex_init(&names->writing, NULL);
    names->path = folder ? store_path(folder) : NULL;
    if (folder)
        open_at_path(names);
    else
        use_empty_substitute(names);
    names_store_freeze(names->store, true);
    return names;
}

void names_close(struct names *names)
{
    names_store_close(names->store);
    g_tree_unref(names->pending);
    g_free(names->path);
    g_free(names);
}

void names_move(struct names *names, const char *folder)
{
    g_free(names->path);
    names->path = folder ? store_path(folder) : NULL;
    if (folder)
        return_to_path(names);
    else if (move_to(names, TEMPORARY_STORE, SUBSTITUTE))
        start_afresh(names);
}

bool names_are_intact(const char *folder, uint64_t seed)
{
    g_autofree char *path = store_path(folder);
    return !g_file_test(path, G_FILE_TEST_EXISTS) || names_store_verify(path, seed);
}

static size_t weight(const struct change *change)
{
    return sizeof *change + change->row.key_length + change->row.value_length + CHANGE_OVERHEAD;
}

void names_put(struct names *names, const struct name_key *key, const void *value, size_t length)
{
    struct change *change = g_rc_box_alloc(sizeof *change + key->length + length);
    uint8_t *copy = mempcpy(change->bytes, key->bytes, key->length);

    change->row = (struct name_row){change->bytes, key->length, NULL, length};
    change->index = ++names->last_index;
    if (value)
        change->row.value = memcpy(copy, value, length);

    const struct change *former = g_tree_lookup(names->pending, change);
    names->pending_bytes += weight(change) - (former ? weight(former) : 0);
    g_tree_replace(names->pending, change, change);
}

void names_delete(struct names *names, const struct name_key *key)
{
    names_put(names, key, NULL, 0);
}

struct copy {
    void *value;
    size_t size;
    ssize_t length;
};

static bool copy_value(void *argument, const struct name_row *row)
{
    struct copy *copy = argument;
    if (row->value && row->value_length <= copy->size)
        memcpy(copy->value, row->value, row->value_length);
    copy->length = row->value ? (ssize_t)row->value_length : -1;
    return false;
}

ssize_t names_get(struct names *names, const struct name_key *key, void *value, size_t size)
{
    struct copy copy = {value, size, -1};
    const struct change *change = g_tree_lookup(
        names->pending, &(struct name_row){.key = key->bytes, .key_length = key->length});

    if (change)
        copy_value(&copy, &change->row);
    else if (names_store_get(names->store, key, copy_value, &copy))
        start_afresh(names);
    return copy.length;
}

struct merge {
    const struct name_key *from;
    size_t prefix;
    name_visitor *visit;
    void *argument;
    GTreeNode *next; /* the first change that is still to be visited */
    bool stopped;
};

static bool in_range(const struct merge *merge, const struct name_row *row)
{
    return row->key_length >= merge->prefix &&
           memcmp(row->key, merge->from->bytes, merge->prefix) == 0;
}

/* Visits the changes up to the stored row `limit`, or all if that is NULL. Returns whether one of
 * them replaces `limit`. */
static bool visit_changes(struct merge *merge, const struct name_row *limit)
{
    int order = -1;

    while (order < 0 && merge->next && !merge->stopped) {
        const struct name_row *row = g_tree_node_value(merge->next);
        order = limit ? compare_rows(row, limit, NULL) : -1;
        if (order > 0 || !in_range(merge, row))
            return false;
        merge->stopped = row->value && !merge->visit(merge->argument, row);
        merge->next = g_tree_node_next(merge->next);
    }
    return order == 0;
}

static bool visit_stored(void *argument, const struct name_row *row)
{
    struct merge *merge = argument;

    if (!in_range(merge, row))
        return false;
    if (!visit_changes(merge, row) && !merge->stopped)
        merge->stopped = !merge->visit(merge->argument, row);
    return !merge->stopped;
}

void names_scan(struct names *names, const struct name_key *from, size_t prefix,
                name_visitor *visit, void *argument)
{
    struct name_row start = {.key = from->bytes, .key_length = from->length};
    struct merge merge = {from, prefix, visit, argument, g_tree_lower_bound(names->pending, &start),
                          false};

    if (names_store_scan(names->store, from, visit_stored, &merge))
        start_afresh(names);
    visit_changes(&merge, NULL);
}

static gboolean add_to_batch(G_GNUC_UNUSED void *key, void *change, void *changes)
{
    g_ptr_array_add(changes, g_rc_box_acquire(change));
    return FALSE;
}

static bool awaits_path(const struct names *names)
{
    return names->path && names->state != AT_PATH;
}

struct names_batch *names_capture(struct names *names)
{
    if (!names->pending_bytes)
        return NULL;
    if (awaits_path(names))
        return_to_path(names);
    struct names_batch *batch = g_new0(struct names_batch, 1);
    batch->changes = g_ptr_array_new_full(g_tree_nnodes(names->pending), g_rc_box_release);
    batch->last_index = names->last_index;
    batch->losses = names->losses;
    names_store_freeze(names->store, false);
    g_tree_foreach(names->pending, add_to_batch, batch->changes);
    return batch;
}

void names_write(struct names *names, struct names_batch *batch)
{
    pthread_mutex_lock(&names->writing);
    const struct name_row *const *rows = (const struct name_row *const *)batch->changes->pdata;
    batch->error = awaits_path(names) ? -ENOSPC
                                      : names_store_write(names->store, rows, batch->changes->len,
                                                          &batch->stored_bytes);
    pthread_mutex_unlock(&names->writing);
}

static void release_stored(struct names *names, const struct names_batch *batch)
{
    for (guint index = 0; index < batch->changes->len; index++) {
        const struct change *newest = g_tree_lookup(names->pending, batch->changes->pdata[index]);
        if (newest->index <= batch->last_index) {
            names->pending_bytes -= weight(newest);
            g_tree_remove(names->pending, newest);
        }
    }
    names->stored_bytes = batch->stored_bytes;
    if (names->refused)
        log_info("the name cache is being saved again");
    names->refused = names->replaced = false;
    names->first_refused_bytes = names->last_refused_bytes = 0;
}

static void keep_refused(struct names *names)
{
    if (!names->refused)
        log_warning("cannot save the name cache: its drive is full or takes no writes; what was "
                    "saved stays, and the rest follows when there is room");
    names->refused = true;
    names->first_refused_bytes = names->first_refused_bytes ?: names->pending_bytes;
    names->last_refused_bytes = names->pending_bytes;
}

void names_shed(struct names *names, name_visitor *keeps, void *argument)
{
    if (names->last_refused_bytes <= names->first_refused_bytes + REFUSED_GROWTH_LIMIT)
        return;
    g_autoptr(GPtrArray) changes = g_ptr_array_new_with_free_func(g_rc_box_release);
    g_tree_foreach(names->pending, add_to_batch, changes);
    for (guint index = 0; index < changes->len; index++) {
        const struct change *change = changes->pdata[index];
        if (!keeps(argument, &change->row)) {
            names->pending_bytes -= weight(change);
            g_tree_remove(names->pending, change);
        }
    }
    names->first_refused_bytes = names->last_refused_bytes = 0;
    names->losses++;
}

/* If even the new, empty store gets damaged, the drive is treated as full. That bounds the memory
 * of the waiting changes. */
static void replace_damaged(struct names *names)
{
    bool has_just_been_replaced = names->replaced;

    start_afresh(names);
    if (has_just_been_replaced)
        keep_refused(names);
}

void names_release(struct names *names, struct names_batch *batch)
{
    bool same_store = batch->losses == names->losses;

    if (same_store && batch->error == -ENOSPC)
        keep_refused(names);
    else if (same_store && batch->error)
        replace_damaged(names);
    else if (same_store)
        release_stored(names, batch);
    names_store_freeze(names->store, true);
    g_ptr_array_unref(batch->changes);
    g_free(batch);
}

size_t names_pending_bytes(const struct names *names)
{
    return names->pending_bytes;
}

size_t names_untried_bytes(const struct names *names)
{
    return names->pending_bytes - MIN(names->last_refused_bytes, names->pending_bytes);
}

bool names_are_refused(const struct names *names)
{
    return names->refused;
}

uint64_t names_stored_bytes(const struct names *names)
{
    return names->stored_bytes;
}

unsigned names_losses(const struct names *names)
{
    return names->losses;
}

bool names_on_disk(const struct names *names)
{
    return names->state == AT_PATH;
}
