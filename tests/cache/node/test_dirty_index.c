/* Random changes to a dirty_index, compared with a plain array that has a flag for each run. */
#include <stdbool.h>

#include "cache/node/dirty_index.h"

/* The index keeps 64 runs in a word, so these fill five words. */
enum { RUNS = 5 * 64, LINES = RUNS * DIRTY_RUN, SEEDS = 20, STEPS = 1500 };

/* The upper half of the lines may lie far off, as in a sparse file. */
static uint64_t place(uint64_t line, uint64_t gap)
{
    return line < LINES / 2 ? line : line + gap;
}

/* Half of the lines are the first or the last of their run. */
static uint64_t random_line(GRand *random)
{
    uint64_t line = g_rand_int_range(random, 0, LINES);

    if (g_rand_boolean(random))
        return line;
    return line / DIRTY_RUN * DIRTY_RUN + (g_rand_boolean(random) ? DIRTY_RUN - 1 : 0);
}

static void assert_agrees(const struct dirty_index *index, const bool *is_set, uint64_t gap)
{
    uint64_t next = NO_DIRTY_RUN;

    for (uint64_t run = RUNS; run-- > 0;) {
        uint64_t first = place(run * DIRTY_RUN, gap), last = first + DIRTY_RUN - 1;
        g_assert_cmpuint(dirty_index_next(index, last), ==, is_set[run] ? last : next);
        next = is_set[run] ? first : next;
        g_assert_cmpuint(dirty_index_next(index, first), ==, next);
    }
}

static void compare_with_flags(uint32_t seed, uint64_t gap)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(seed);
    struct dirty_index index = {0};
    bool is_set[RUNS] = {0};
    /* With few additions, words often become empty. */
    int adds_in_100 = seed % 2 ? 2 : 50;

    for (int step = 0; step < STEPS; step++) {
        uint64_t line = random_line(random);
        if (g_rand_int_range(random, 0, STEPS / 2) == 0) {
            dirty_index_clear(&index);
            memset(is_set, 0, sizeof is_set);
        } else if (g_rand_int_range(random, 0, 100) < adds_in_100) {
            dirty_index_add(&index, place(line, gap));
            is_set[line / DIRTY_RUN] = true;
        } else {
            dirty_index_remove(&index, place(line, gap));
            is_set[line / DIRTY_RUN] = false;
        }
        assert_agrees(&index, is_set, gap);
    }
    dirty_index_clear(&index);
}

static void it_agrees_with_a_flag_for_each_run(void)
{
    for (uint32_t seed = 1; seed <= SEEDS; seed++) {
        g_test_message("seed %u", seed);
        compare_with_flags(seed, seed <= SEEDS / 2 ? 0 : (UINT64_C(1) << 32) - LINES);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/dirty_index/it_agrees_with_a_flag_for_each_run",
                    it_agrees_with_a_flag_for_each_run);
    return g_test_run();
}
