/* A checkpoint holds the state of the moment when it began, whatever changes while it is written.
 */
#include <errno.h>
#include <glib/gstdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/checksum.h"
#include "meta/meta.h"

/* More lines than a snapshot can keep copies of, and many pieces of its walk. */
enum { SLOTS = 200000, LINES = 150000, FILES = 40, WRITERS = 3 };

static char *folder;
static struct meta *meta;
static _Atomic uint32_t next_line;

/* Runs before each write to a checkpoint file, unless the meta lock is held. Returns an errno. */
static int (*before_write)(void);
static unsigned writes_unlocked, io_under_lock;

static bool meta_is_locked(void)
{
    if (pthread_mutex_trylock(&meta->lock))
        return true;
    pthread_mutex_unlock(&meta->lock);
    return false;
}

__typeof__(device_write) __real_device_write, __wrap_device_write;
__typeof__(device_read) __real_device_read, __wrap_device_read;
__typeof__(device_reserve) __wrap_device_reserve;

int __wrap_device_write(struct device *device, const void *data, size_t length, uint64_t offset)
{
    int error = 0;

    if (before_write && (device == meta->checkpoints[0] || device == meta->checkpoints[1])) {
        bool locked = meta_is_locked();
        io_under_lock += locked;
        writes_unlocked += !locked;
        error = locked ? 0 : before_write();
    }
    return error ?: __real_device_write(device, data, length, offset);
}

int __wrap_device_read(struct device *device, void *data, size_t length, uint64_t offset)
{
    if (before_write)
        io_under_lock += meta_is_locked();
    return __real_device_read(device, data, length, offset);
}

/* No line is ever written, so the slab need not take 800 MiB of the drive. */
int __wrap_device_reserve(struct device *device, uint64_t bytes)
{
    return device_truncate(device, bytes);
}

static uint32_t below(uint32_t bound)
{
    return g_test_rand_int_range(0, (gint32)bound);
}

static uint64_t sum_for(const struct slot *line)
{
    return scramble(line->key) + line->line;
}

/* Puts `line` into a free slot. Needs the meta lock, as do the functions that change the state. */
static void store_line(struct slot line)
{
    uint32_t slot;

    if (!meta->space.free)
        return;
    space_take(&meta->space, &slot, 1);
    meta_map_line(meta, slot, &line);
    if (line.dirty) {
        struct span span = {.count = 1, .where = {slot}, .sums = {sum_for(&line)}};
        g_assert_cmpint(slab_write_sums(&meta->slab, slot, span.sums, 1), ==, 0);
        meta_log_sums(meta, &span);
    }
}

static void store_new_line(void)
{
    store_line((struct slot){.key = key_make(1 + below(FILES), 0),
                             .line = next_line++,
                             .valid = 1,
                             .dirty = below(50) == 0});
}

static struct entry *add_entry(uint64_t file)
{
    struct entry *entry = ledger_add(&meta->ledger, file, "file");

    entry->state = (struct entry_state){
        .key = key_make(file, 0), .size = INT64_MAX, .base.mode = S_IFREG, .flags = ENTRY_DIRTY};
    meta_entry_changed(meta, entry);
    return entry;
}

/* The first FILES entries stay, since they have dirty lines. */
static void change_ledger_and_notes(void)
{
    uint64_t file = 1 + below(2 * FILES);
    struct entry *entry = ledger_find(&meta->ledger, file) ?: add_entry(file);
    char key[] = {(char)('a' + below(9)), 0}, value[] = {(char)('a' + below(9)), 0};

    entry->state.fingerprint++;
    meta_entry_changed(meta, entry);
    if (file > FILES && below(2))
        meta_remove_entry(meta, entry);
    meta_set_note(meta, key, below(3) ? value : NULL);
}

static void change_something(void)
{
    uint32_t slot = below(meta->map.slot_count), choice = below(5);
    struct slot line = meta->map.slots[slot];

    if (!line.valid)
        store_new_line();
    else if (choice == 0)
        store_line(line);
    else if (choice == 1)
        meta_set_bits(meta, slot, 0, 0);
    else if (choice == 2)
        meta_set_bits(meta, slot, line.valid, 0);
    else if (choice == 3)
        meta_set_partition(meta, slot, below(4));
    else
        change_ledger_and_notes();
}

static int change_a_little(void)
{
    meta_lock(meta);
    for (int count = 0; count < 100; count++)
        change_something();
    meta_unlock(meta);
    return 0;
}

/* All that a checkpoint must hold, as a checksum for each slot, and one for ledger and notes. */
static GArray *describe(struct meta *state)
{
    GArray *parts = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    GHashTableIter iterator;
    const struct entry *entry;
    void *key, *value;
    uint64_t tables = 0;

    LEDGER_FOR_EACH (&state->ledger, iterator, entry)
        tables += checksum(&entry->state, sizeof entry->state, 0);
    for (g_hash_table_iter_init(&iterator, state->notes);
         g_hash_table_iter_next(&iterator, &key, &value);)
        tables += checksum(value, strlen(value), g_str_hash(key));
    g_array_append_val(parts, tables);
    for (uint32_t slot = 0; slot < state->map.slot_count; slot++) {
        struct lines_record record = map_record_of(&state->map, slot);
        uint64_t part = checksum(&record, sizeof record, 0);
        g_array_append_val(parts, part);
    }
    return parts;
}

/* The sums come from the checkpoint and the journal alone, as if the file `sums` were lost. */
static void assert_dirty_sums(struct meta *loaded)
{
    g_clear_pointer(&loaded->slab.sums, device_close);
    for (uint32_t slot = 0; slot < loaded->map.slot_count; slot++) {
        uint64_t sum = 0;
        if (!loaded->map.slots[slot].dirty)
            continue;
        g_assert_cmpint(slab_read_sums(&loaded->slab, slot, &sum, 1), ==, 0);
        g_assert_cmpuint(sum, ==, sum_for(&loaded->map.slots[slot]));
    }
}

/* Frees `expected`. */
static void assert_loads_as(GArray *expected)
{
    struct problem problem = {0};
    struct load load = {0};
    struct meta *loaded;

    g_assert_cmpint(meta_open(folder, true, &loaded, &problem), ==, 0);
    g_assert_cmpint(meta_load(loaded, &load), ==, 0);
    g_assert_false(load.damaged);
    g_autoptr(GArray) found = describe(loaded);
    g_assert_cmpmem(found->data, found->len * sizeof(uint64_t), expected->data,
                    expected->len * sizeof(uint64_t));
    assert_dirty_sums(loaded);
    meta_free(loaded);
    g_array_unref(expected);
}

/* The slab has no data for the dirty lines, so an unsealed key set would count as torn. */
static void assert_commit_saves_all(void)
{
    while (meta_tick(meta))
        g_assert_false(meta->failed);
    assert_loads_as(describe(meta));
}

static int checkpoint_with(int (*hook)(void))
{
    writes_unlocked = io_under_lock = 0;
    before_write = hook;
    int error = meta_checkpoint(meta, &(struct checkpoint_plan){0});
    before_write = NULL;
    return error;
}

static void set_up(G_GNUC_UNUSED void *fixture, G_GNUC_UNUSED const void *unused)
{
    struct superblock plan = meta_plan(SLOTS * SECTOR, SECTOR, NULL);
    struct problem problem = {0};

    folder = g_dir_make_tmp(NULL, NULL);
    g_assert_cmpint(meta_format(folder, &plan, &problem), ==, 0);
    g_assert_cmpint(meta_open(folder, false, &meta, &problem), ==, 0);
    g_assert_cmpint(meta_load(meta, &(struct load){0}), ==, 0);
    meta_lock(meta);
    for (uint64_t file = 1; file <= FILES; file++)
        add_entry(file);
    while (meta->map.used < LINES)
        store_new_line();
    meta_unlock(meta);
    g_assert_cmpint(meta_commit_all(meta), ==, 0);
}

static void tear_down(G_GNUC_UNUSED void *fixture, G_GNUC_UNUSED const void *unused)
{
    g_autoptr(GDir) files = g_dir_open(folder, 0, NULL);

    g_clear_pointer(&meta, meta_free);
    for (const char *name; (name = g_dir_read_name(files));) {
        g_autofree char *path = g_build_filename(folder, name, NULL);
        g_unlink(path);
    }
    g_rmdir(folder);
    g_free(folder);
}

/* In later rounds the free slots are scattered, so lines move both ways past the walk. */
static void changes_meanwhile_go_to_the_journal(void)
{
    for (int round = 0; round < 3; round++) {
        GArray *at_the_start = describe(meta);
        g_assert_cmpint(checkpoint_with(change_a_little), ==, 0);
        g_assert_cmpuint(io_under_lock, ==, 0);
        g_assert_cmpuint(writes_unlocked, >, 50);
        assert_loads_as(at_the_start);
        assert_commit_saves_all();
        meta->space.cursor = 0;
    }
}

static int drop_all_lines(void)
{
    meta_lock(meta);
    for (uint32_t slot = meta->map.slot_count; meta->map.used && slot--;)
        if (meta->map.slots[slot].valid)
            meta_set_bits(meta, slot, 0, 0);
    meta_unlock(meta);
    return 0;
}

static void a_flood_of_changes_starts_it_again(void)
{
    g_assert_cmpint(checkpoint_with(drop_all_lines), ==, 0);
    g_assert_cmpuint(io_under_lock, ==, 0);
    assert_loads_as(describe(meta));
}

static void dropping_a_contiguous_file_does_not(void)
{
    drop_all_lines();
    g_assert_cmpint(meta_commit_all(meta), ==, 0);
    g_assert_cmpuint(meta->space.free, ==, SLOTS);
    meta_lock(meta);
    space_set_limit(&meta->space, SLOTS);
    for (uint32_t line = 0; line < LINES; line++)
        store_line((struct slot){.key = key_make(1, 0), .line = line, .valid = 1});
    meta_unlock(meta);

    GArray *at_the_start = describe(meta);
    g_assert_cmpint(checkpoint_with(drop_all_lines), ==, 0);
    assert_loads_as(at_the_start);
    assert_commit_saves_all();
}

static int change_all_lines(void)
{
    meta_lock(meta);
    for (uint32_t slot = 0; meta->snapshot.end && slot < meta->map.slot_count; slot++)
        if (meta->map.slots[slot].valid)
            meta_set_partition(meta, slot, writes_unlocked);
    meta_unlock(meta);
    return 0;
}

static void endless_floods_end_in_one_hold(void)
{
    g_assert_cmpint(checkpoint_with(change_all_lines), ==, 0);
    g_assert_cmpuint(io_under_lock, >, 0);
    assert_loads_as(describe(meta));
}

static int change_and_fail_half_way(void)
{
    return change_a_little() ?: writes_unlocked == 30 ? -EIO : 0;
}

static void a_failed_one_leaves_the_former(void)
{
    GArray *committed = describe(meta);

    g_assert_cmpint(checkpoint_with(change_and_fail_half_way), ==, -EIO);
    g_assert_true(meta->failed);
    assert_loads_as(committed);
    assert_commit_saves_all();
}

static int halve_the_map(void)
{
    if (writes_unlocked != 10)
        return 0;
    meta_lock(meta);
    for (uint32_t slot = SLOTS / 2; slot < LINES; slot++)
        meta_set_bits(meta, slot, 0, 0);
    map_lock_all(&meta->map);
    map_resize(&meta->map, SLOTS / 2);
    map_unlock_all(&meta->map);
    meta_rebuild_space(meta);
    meta_unlock(meta);
    return 0;
}

static void the_map_may_shrink_meanwhile(void)
{
    GArray *at_the_start = describe(meta);

    g_assert_cmpint(checkpoint_with(halve_the_map), ==, 0);
    g_assert_cmpuint(meta->map.slot_count, ==, SLOTS / 2);
    assert_loads_as(at_the_start);
    g_assert_cmpint(checkpoint_with(NULL), ==, 0);
    assert_loads_as(describe(meta));
}

static _Atomic unsigned changes_during_snapshots;

static void *keep_changing(void *stop)
{
    while (!*(_Atomic bool *)stop) {
        meta_lock(meta);
        change_something();
        changes_during_snapshots += meta->snapshot.cursor > 0;
        meta_unlock(meta);
        g_usleep(10);
    }
    return NULL;
}

static void threads_write_beside_it(void)
{
    GThread *writers[WRITERS];
    _Atomic bool stop = false;

    for (int index = 0; index < WRITERS; index++)
        writers[index] = g_thread_new("writer", keep_changing, &stop);
    for (int round = 0; round < 1000 && changes_during_snapshots < 500; round++)
        g_assert_cmpint(checkpoint_with(NULL), ==, 0);
    stop = true;
    for (int index = 0; index < WRITERS; index++)
        g_thread_join(writers[index]);
    g_assert_cmpuint(changes_during_snapshots, >=, 500);
    assert_commit_saves_all();
}

static void run(G_GNUC_UNUSED void *fixture, const void *test)
{
    (*(void (*const *)(void))test)();
}

#define ADD(test)                                                                      \
    do {                                                                               \
        static void (*const function)(void) = test;                                    \
        g_test_add_vtable("/checkpoint/" #test, 0, &function, set_up, run, tear_down); \
    } while (0)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(changes_meanwhile_go_to_the_journal);
    ADD(a_flood_of_changes_starts_it_again);
    ADD(dropping_a_contiguous_file_does_not);
    ADD(endless_floods_end_in_one_hold);
    ADD(a_failed_one_leaves_the_former);
    ADD(the_map_may_shrink_meanwhile);
    ADD(threads_write_beside_it);
    return g_test_run();
}
