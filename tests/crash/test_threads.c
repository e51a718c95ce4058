/*
 * Readers, writers, truncation and renames against the cleaner, eviction and resizing. Files are
 * made of cells, each with one writer and a version that only grows. THREAD_STEPS sets the length.
 */
#include <fcntl.h>

#include "base/checksum.h"
#include "base/size.h"
#include "cache/admin/invariants.h"
#include "cache/admin/resize.h"
#include "cache/cache.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/core.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/engine/truncate.h"
#include "cache/names/rename.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "model.h"

enum { FILES = 2, WRITERS = 3, SLOT_BYTES = 256 * 1024 };
/* Stripes are no multiple of a sector, so that writers share sectors and lines. */
enum { CELL = 1024, STRIPE = 10, CELLS = 30 * STRIPE, FIRST_TO_CUT = CELLS / 2, LONGEST_READ = 96 };

struct cell {
    _Atomic uint32_t begun, ended; /* versions */
    _Atomic uint32_t zeroed;       /* the last version that is all zeros */
};

struct shared_file {
    struct node *node;
    pthread_rwlock_t tail; /* keeps writes from FIRST_TO_CUT on apart from truncation */
    struct cell cells[CELLS];
};

struct stage {
    struct host host;
    struct shared_file files[FILES];
    _Atomic unsigned writers_left;
};

struct actor {
    struct stage *stage;
    void (*step)(struct actor *actor, struct shared_file *file);
    unsigned number;
    GRand *random;
    pthread_t thread;
};

static uint32_t pick(struct actor *actor, uint32_t limit)
{
    return g_rand_int(actor->random) % limit;
}

static void fill_cell(uint64_t *words, const struct cell *cell, uint32_t version)
{
    words[0] = version;
    for (size_t index = 1; index < CELL / sizeof *words; index++)
        words[index] = scramble((uintptr_t)cell + words[index - 1]);
}

static void check_cell(const uint64_t *words, const struct cell *cell, uint32_t oldest)
{
    uint64_t expected[CELL / sizeof *words] = {0};

    g_assert_cmpuint(words[0] ?: cell->zeroed, >=, oldest);
    g_assert_cmpuint(words[0], <=, cell->begun);
    if (words[0])
        fill_cell(expected, cell, words[0]);
    g_assert_cmpmem(words, CELL, expected, CELL);
}

static void check_cells(struct shared_file *file, size_t first, size_t count)
{
    g_autofree uint64_t *words = g_malloc0_n(count, CELL);
    uint32_t oldest[CELLS];

    for (size_t index = 0; index < count; index++)
        oldest[index] = file->cells[first + index].ended;
    g_assert_cmpint(host_read(file->node, words, count * CELL, first * CELL), >=, 0);
    for (size_t index = 0; index < count; index++)
        check_cell(words + index * CELL / sizeof *words, &file->cells[first + index],
                   oldest[index]);
}

static void read_cells(struct actor *actor, struct shared_file *file)
{
    size_t first = pick(actor, CELLS);
    check_cells(file, first, 1 + pick(actor, MIN(LONGEST_READ, CELLS - first)));
}

static void write_cells(struct actor *actor, struct shared_file *file)
{
    size_t stripe = pick(actor, CELLS / STRIPE / WRITERS) * WRITERS + actor->number;
    size_t skipped = pick(actor, STRIPE), count = 1 + pick(actor, STRIPE - skipped);
    size_t first = stripe * STRIPE + skipped;
    _Alignas(SECTOR) uint64_t words[STRIPE][CELL / sizeof(uint64_t)];
    struct write write = {
        .node = file->node, .offset = first * CELL, .length = count * CELL, .data = (void *)words};

    if (first >= FIRST_TO_CUT)
        pthread_rwlock_rdlock(&file->tail);
    for (size_t index = 0; index < count; index++)
        fill_cell(words[index], &file->cells[first + index], ++file->cells[first + index].begun);
    g_assert_cmpint(file_write(&write), ==, write.length);
    for (size_t index = first; index < first + count; index++)
        file->cells[index].ended++;
    if (first >= FIRST_TO_CUT)
        pthread_rwlock_unlock(&file->tail);
    if (pick(actor, 16) == 0)
        g_assert_cmpint(file_sync(file->node), ==, 0);
}

static void truncate_tail(struct actor *actor, struct shared_file *file)
{
    size_t kept = FIRST_TO_CUT + pick(actor, CELLS - FIRST_TO_CUT);

    pthread_rwlock_wrlock(&file->tail);
    for (size_t index = kept; index < CELLS; index++)
        file->cells[index].zeroed = ++file->cells[index].begun;
    g_assert_cmpint(file_truncate(file->node, kept * CELL), ==, 0);
    for (size_t index = kept; index < CELLS; index++)
        file->cells[index].ended++;
    pthread_rwlock_unlock(&file->tail);
    clock_sleep(NS_PER_MS);
}

static void move(struct host *host, const char *from, const char *to)
{
    struct name source, target;

    g_assert_cmpint(host_name(host, from, &source), ==, 0);
    g_assert_cmpint(host_name(host, to, &target), ==, 0);
    g_assert_cmpint(name_rename(source, target, 0), ==, 0);
    node_unref(source.directory);
    node_unref(target.directory);
}

static void rename_and_back(struct actor *actor, G_GNUC_UNUSED struct shared_file *file)
{
    const char *path = pick(actor, 2) ? "d" : "d/0";

    move(&actor->stage->host, path, "elsewhere");
    move(&actor->stage->host, "elsewhere", path);
    clock_sleep(NS_PER_MS);
}

static void administer(struct actor *actor, G_GNUC_UNUSED struct shared_file *file)
{
    struct host *host = &actor->stage->host;

    if (pick(actor, 2))
        g_assert_cmpint(host_resize(host, CACHE_MIN_SIZE + pick(actor, 2) * MIB), ==, 0);
    else
        g_assert_cmpint(core_flush(host->core, "", NULL), ==, 0);
    core_settings(host->core)->mode = pick(actor, 2) ? MODE_WB : pick(actor, MODE_COUNT);
    cache_settings_changed(host->cache);
    clock_sleep(5 * NS_PER_MS);
}

static void *act(void *argument)
{
    struct actor *actor = argument;
    struct stage *stage = actor->stage;
    bool writes = actor->step == write_cells;

    for (uint32_t left = setting_or("THREAD_STEPS", 1000); writes ? left-- : stage->writers_left;)
        actor->step(actor, &stage->files[pick(actor, FILES)]);
    stage->writers_left -= writes;
    return NULL;
}

static void run_actors(struct stage *stage)
{
    static typeof(read_cells) *const STEPS[] = {write_cells, write_cells,    write_cells,
                                                read_cells,  read_cells,     truncate_tail,
                                                administer,  rename_and_back};
    struct actor actors[G_N_ELEMENTS(STEPS)];

    stage->writers_left = WRITERS;
    for (unsigned index = 0; index < G_N_ELEMENTS(actors); index++) {
        struct actor *actor = &actors[index];
        *actor = (struct actor){stage, STEPS[index], index,
                                .random = g_rand_new_with_seed(g_test_rand_int())};
        g_assert_cmpint(thread_start(&actor->thread, "actor", act, actor), ==, 0);
    }
    for (size_t index = 0; index < G_N_ELEMENTS(actors); index++) {
        pthread_join(actors[index].thread, NULL);
        g_rand_free(actors[index].random);
    }
}

static void check_and_close(struct shared_file *file, const char *path)
{
    g_autoptr(GBytes) shown = NULL;
    g_autoptr(GBytes) stored = sim_get(BACKING, path);

    check_cells(file, 0, CELLS);
    g_assert_cmpint(host_read_all(file->node, &shown), ==, 0);
    g_assert_true(g_bytes_equal(shown, stored));
    host_close(file->node, O_RDWR);
}

static void test_no_stale_or_mixed_bytes(const void *line_size)
{
    static const char *const PATHS[FILES] = {"d/0", "d/1"};
    g_autofree struct stage *stage = g_new0(struct stage, 1);
    struct host *host = &stage->host;

    host_init(host, g_test_rand_int(), GPOINTER_TO_UINT(line_size));
    host->slot_limit = 8 + SLOT_BYTES / host->geometry.line_size;
    host->settings.mode = MODE_WB;
    for (int index = 0; index < FILES; index++)
        sim_put(BACKING, PATHS[index], "", 0);
    g_assert_cmpint(host_format_small(host) ?: host_mount(host) ?: cache_start(host->cache), ==, 0);
    for (int index = 0; index < FILES; index++) {
        pthread_rwlock_init(&stage->files[index].tail, NULL);
        g_assert_cmpint(host_open(host, PATHS[index], O_RDWR, &stage->files[index].node), ==, 0);
    }
    run_actors(stage);
    g_assert_cmpint(core_flush(host->core, "", NULL), ==, 0);
    for (int index = 0; index < FILES; index++)
        check_and_close(&stage->files[index], PATHS[index]);
    g_clear_pointer(&host->core, core_close);
    g_assert_cmpstr(cache_check(host->cache), ==, NULL);
    host_destroy(host);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (unsigned kib = 4; kib <= 64; kib *= 4) {
        g_autofree char *path = g_strdup_printf("/threads/no_stale_or_mixed_bytes/%uK", kib);
        g_test_add_data_func(path, GUINT_TO_POINTER(kib * KIB), test_no_stale_or_mixed_bytes);
    }
    return g_test_run();
}
