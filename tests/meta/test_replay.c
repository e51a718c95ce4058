/* What loading does in bulk comes to the same as doing it one by one. */
#include <glib/gstdio.h>

#include "meta/map.h"
#include "meta/sums_batch.h"

/* More pages than a batch holds, and the last is not whole. */
enum { SUMS = 700 * 512 + 100, LONGEST_RUN = 1200 };
enum { SLOTS = 1000, FILES = 5, LINES = 400 };

static uint32_t below(uint32_t bound)
{
    return g_test_rand_int_range(0, (gint32)bound);
}

static void batched_sums_land_in_the_order_given(void)
{
    g_autofree char *path = NULL;
    g_autofree uint64_t *expected = g_new0(uint64_t, SUMS), *found = g_new(uint64_t, SUMS);
    struct slab slab = {0};

    g_close(g_file_open_tmp(NULL, &path, NULL), NULL);
    g_assert_cmpint(device_open(path, 0, &slab.sums), ==, 0);
    g_unlink(path);
    struct sums_batch *batch = sums_batch_new(&slab);
    for (int round = 0; round < 3000; round++) {
        uint32_t first = round ? below(SUMS) : SUMS - 1, wanted = 1 + below(LONGEST_RUN);
        uint32_t count = MIN(round % 2 ? wanted : 1, SUMS - first);
        for (uint32_t index = 0; index < count; index++)
            expected[first + index] = below(3);
        g_assert_cmpint(sums_batch_add(batch, first, expected + first, count), ==, 0);
    }
    g_assert_cmpint(sums_batch_flush(batch), ==, 0);
    g_assert_cmpint(slab_read_sums(&slab, 0, found, SUMS), ==, 0);
    g_assert_cmpmem(found, SUMS * sizeof *found, expected, SUMS * sizeof *expected);
    sums_batch_free(batch);
    device_close(slab.sums);
}

static void apply_line_by_line(struct map *map, const struct lines_record *lines)
{
    for (uint32_t step = 0; step < lines->count; step++) {
        if (map->slots[lines->slot + step].valid)
            map_remove(map, lines->slot + step);
        if (lines->valid)
            map_insert(map, lines->slot + step,
                       &(struct slot){.key = lines->key,
                                      .line = lines->line + step,
                                      .valid = lines->valid,
                                      .dirty = lines->dirty});
    }
}

static void assert_same_file(const struct map *map, const struct map *model, uint64_t key)
{
    uint32_t mapped = 0, listed = 0;

    for (uint32_t line = 0; line < 2 * LINES; line++) {
        g_assert_cmpuint(map_find(map, key, line), ==, map_find(model, key, line));
        mapped += map_find(map, key, line) != NO_SLOT;
    }
    for (uint32_t slot = map_first_of(map, key); slot != NO_SLOT; slot = map_next_of(map, slot)) {
        g_assert_cmpuint(map_find(model, key, map->slots[slot].line), ==, slot);
        g_assert_cmpuint(++listed, <=, mapped);
    }
    g_assert_cmpuint(listed, ==, mapped);
}

static void replayed_runs_displace_what_they_overlap(void)
{
    struct map map, model;

    map_init(&map, SLOTS);
    map_init(&model, SLOTS);
    for (int round = 0; round < 500; round++) {
        uint32_t count = 1 + below(round % 2 ? 3 * MAP_LOOK_AHEAD : 3);
        struct lines_record lines = {.key = below(FILES),
                                     .slot = below(SLOTS - count + 1),
                                     .line = below(LINES),
                                     .count = count,
                                     .valid = below(4)};
        lines.dirty = lines.valid & below(2);
        map_prefetch(&map, &lines, 1);
        map_replay(&map, &lines);
        apply_line_by_line(&model, &lines);
        g_assert_cmpuint(map.used, ==, model.used);
        g_assert_cmpuint(map.dirty, ==, model.dirty);
        for (uint64_t key = 0; key < FILES; key++)
            assert_same_file(&map, &model, key);
    }
    map_destroy(&map);
    map_destroy(&model);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/replay/batched_sums_land_in_the_order_given",
                    batched_sums_land_in_the_order_given);
    g_test_add_func("/replay/replayed_runs_displace_what_they_overlap",
                    replayed_runs_displace_what_they_overlap);
    return g_test_run();
}
