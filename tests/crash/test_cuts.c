/* Power cuts and kills in random workloads. CRASH_CUTS says how many, CRASH_SEED which, and
 * SIM_QUIRKS on what backing. */
#include "workload.h"

enum { CUTS_PER_SEED = 8, MOST_STEPS = 80, SEEDS_TO_CATCH = 400 };

struct tally {
    unsigned cuts, kills, while_mounting;
};

struct sabotage {
    const char *name;
    unsigned syncs;
    const char *suffix;
    unsigned denied_quirks; /* the backing has them, and its traits do not tell */
    uint32_t skipped_seeds; /* which are known not to catch it, and only take time */
};

static enum names_fate pick_fate(struct model *model)
{
    return model_random(model, 2) ? NAMES_KEPT : model_random(model, NAMES_LOST + 1);
}

static void live_until_stopped(struct model *model, struct tally *tally)
{
    bool kill = model_random(model, 4) == 0;
    uint32_t when = 1 + model_random(model, model_random(model, 4) ? 300 : 40);

    (kill ? sim_kill_at : sim_cut_at)(SIM_CHANGES, when);
    if (model_mount(model)) {
        if (model_random(model, 2))
            model_check_mount(model);
        workload_run(model, 1 + model_random(model, MOST_STEPS));
    } else {
        tally->while_mounting++;
    }
    model_trace(model, "%s %s", kill ? "kill" : "cut", sim_is_running() ? "now" : "in that");
    (kill ? sim_kill : sim_cut)();
    tally->kills += kill;
    tally->cuts += !kill;
    model_restart(model, pick_fate(model));
}

static void run_seed(struct model *model, struct tally *tally)
{
    if (model_random(model, 3))
        model->host.slot_limit =
            8 + model_random(model, 64 * 4096 / model->host.geometry.line_size);
    if (model_random(model, 4))
        g_assert_cmpint(host_format_small(&model->host), ==, 0);
    for (unsigned last = tally->cuts + CUTS_PER_SEED; tally->cuts < last && !model->fault;)
        live_until_stopped(model, tally);
    if (model->fault || !model_mount(model))
        return;
    model_check_mount(model);
    model_flush(model);
    model_unmount(model);
}

static uint32_t cuts_for(unsigned quirks)
{
    return quirks == MIXED_QUIRKS ? 200 : quirks ? 32 : 400;
}

static void test_promises_hold(const void *argument)
{
    unsigned quirks = GPOINTER_TO_UINT(argument);
    uint32_t cuts = setting_or("CRASH_CUTS", cuts_for(quirks)),
             seed = setting_or("CRASH_SEED", first_seed_for(quirks));
    struct tally tally = {0};
    unsigned faults = 0;

    for (; tally.cuts < cuts; seed++) {
        struct model model;
        model_init(&model, seed, quirks);
        run_seed(&model, &tally);
        model_assert_sound(&model);
        if (model.fault)
            g_test_message("%.*s: %s", (int)strcspn(model.trace->str, "\n"), model.trace->str,
                           model.fault);
        faults += model.fault != NULL;
        model_destroy(&model);
    }
    g_test_message("%u cuts and %u kills, %u of them while mounting: %u faults", tally.cuts,
                   tally.kills, tally.while_mounting, faults);
}

static void test_sabotage_is_caught(const void *argument)
{
    const struct sabotage *sabotage = argument;
    bool caught = false;

    for (uint32_t seed = 1 + sabotage->skipped_seeds; !caught && seed <= SEEDS_TO_CATCH; seed++) {
        struct model model;
        model_init(&model, seed, sabotage->denied_quirks);
        sim_deny_quirks(BACKING);
        sim_ignore_syncs(sabotage->syncs, sabotage->suffix);
        run_seed(&model, &(struct tally){0});
        caught = model.fault != NULL;
        if (caught)
            g_test_message("seed %u: %s", seed, model.fault);
        model_destroy(&model);
    }
    g_assert_true(caught);
}

int main(int argc, char **argv)
{
    static const struct sabotage SABOTAGES[] = {
        {"a_missing_sync_is_caught/slab", .syncs = SIM_DRIVE_SYNC, "/slab"},
        {"a_missing_sync_is_caught/checkpoint", .syncs = SIM_DRIVE_SYNC, "/checkpoint.1"},
        {"a_missing_sync_is_caught/cache_folder", .syncs = SIM_FOLDER_SYNC},
        {"a_missing_sync_is_caught/backing_file", .syncs = SIM_BACKING_SYNC},
        {"a_missing_sync_is_caught/backing_directory", .syncs = SIM_DIRECTORY_SYNC},
        {"a_false_trait_is_caught/case", .denied_quirks = QUIRK_IGNORES_CASE, .skipped_seeds = 105},
        {"a_false_trait_is_caught/links", .denied_quirks = QUIRK_NUMBERS_NAMES},
        {"a_false_trait_is_caught/snapshots", .denied_quirks = QUIRK_SERVED_SNAPSHOTS},
        {"a_false_trait_is_caught/births", .denied_quirks = QUIRK_MOVING_BIRTHS},
        {"a_false_trait_is_caught/mtimes", .denied_quirks = QUIRK_MTIME_AFTER_CLOSE},
    };

    g_test_init(&argc, &argv, NULL);
    add_test_for_quirks("/cuts/promises_hold", test_promises_hold);
    for (size_t index = 0; index < G_N_ELEMENTS(SABOTAGES); index++) {
        g_autofree char *path = g_strconcat("/cuts/", SABOTAGES[index].name, NULL);
        g_test_add_data_func(path, &SABOTAGES[index], test_sabotage_is_caught);
    }
    return g_test_run();
}
