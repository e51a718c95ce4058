/* Programs can't tell the mount from its backing, whatever that one's quirks. TWIN_SEEDS says how
 * many workloads, TWIN_SEED which, and SIM_QUIRKS on what backing. */
#include "twin.h"

enum { STEPS_PER_SEED = 200, SEEDS_TO_CATCH = 200 };

/* Returns how the twins came to differ, or NULL. g_free it. */
static char *run_seed(uint32_t seed, unsigned quirks, bool denied)
{
    struct twin twin;

    twin_init(&twin, seed, quirks);
    if (denied)
        sim_deny_quirks(BACKING);
    twin_mount(&twin);
    twin_run(&twin, STEPS_PER_SEED);
    if (!twin.fault) {
        twin_compare_mount(&twin);
        twin_compare_backings(&twin);
    }
    char *fault = twin.fault ? g_strdup_printf("%s: %s", twin.title, twin.fault) : NULL;
    twin_destroy(&twin);
    return fault;
}

static void test_programs_cannot_tell(const void *argument)
{
    unsigned quirks = GPOINTER_TO_UINT(argument), faults = 0;
    uint32_t first = setting_or("TWIN_SEED", first_seed_for(quirks));
    uint32_t seeds = setting_or("TWIN_SEEDS", quirks == MIXED_QUIRKS ? 40 : 4);

    for (uint32_t seed = first; seed - first < seeds; seed++) {
        g_autofree char *fault = run_seed(seed, quirks, false);
        if (!fault)
            continue;
        g_test_message("%s", fault);
        g_test_fail_printf("%s; --verbose shows the steps", fault);
        faults++;
    }
    g_test_message("%u workloads of %d steps: %u faults", seeds, STEPS_PER_SEED, faults);
}

static void test_a_false_trait_is_caught(const void *name)
{
    g_autofree char *fault = NULL;

    for (uint32_t seed = 1; !fault && seed <= SEEDS_TO_CATCH; seed++)
        fault = run_seed(seed, quirks_parse(name), true);
    g_assert_nonnull(fault);
    g_test_message("%s", fault);
}

int main(int argc, char **argv)
{
    static const char *const DENIED[] = {"numbers_names", "coarse_times",   "served_snapshots",
                                         "moving_births", "mtime_at_close", "mtime_after_close"};

    g_test_init(&argc, &argv, NULL);
    add_test_for_quirks("/twin/programs_cannot_tell", test_programs_cannot_tell);
    for (size_t index = 0; index < G_N_ELEMENTS(DENIED); index++) {
        g_autofree char *path = g_strconcat("/twin/a_false_trait_is_caught/", DENIED[index], NULL);
        g_test_add_data_func(path, DENIED[index], test_a_false_trait_is_caught);
    }
    return g_test_run();
}
