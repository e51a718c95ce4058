/* Power cuts and kills in random workloads. CRASH_CUTS says how many, and CRASH_SEED which. */
#include "workload.h"

enum { CUTS_PER_SEED = 8, MOST_STEPS = 80, SEEDS_TO_CATCH = 400 };

struct tally {
    unsigned cuts, kills, while_mounting;
};

struct sabotage {
    const char *name;
    unsigned syncs;
    const char *suffix;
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

static void test_promises_hold(void)
{
    uint32_t cuts = setting_or("CRASH_CUTS", 1000), seed = setting_or("CRASH_SEED", 1);
    struct tally tally = {0};
    unsigned faults = 0;

    for (; tally.cuts < cuts; seed++) {
        struct model model;
        model_init(&model, seed);
        run_seed(&model, &tally);
        model_assert_sound(&model);
        if (model.fault)
            g_test_message("seed %u: %s", seed, model.fault);
        faults += model.fault != NULL;
        model_destroy(&model);
    }
    g_test_message("%u cuts and %u kills, %u of them while mounting: %u faults", tally.cuts,
                   tally.kills, tally.while_mounting, faults);
}

static void test_a_missing_sync_is_caught(const void *argument)
{
    const struct sabotage *sabotage = argument;
    bool caught = false;

    for (uint32_t seed = 1; !caught && seed <= SEEDS_TO_CATCH; seed++) {
        struct model model;
        model_init(&model, seed);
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
        {"slab", SIM_DRIVE_SYNC, "/slab"},
        {"checkpoint", SIM_DRIVE_SYNC, "/checkpoint.1"},
        {"cache_folder", SIM_FOLDER_SYNC, NULL},
        {"backing_file", SIM_BACKING_SYNC, NULL},
        {"backing_directory", SIM_DIRECTORY_SYNC, NULL},
    };

    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/cuts/promises_hold", test_promises_hold);
    for (size_t index = 0; index < G_N_ELEMENTS(SABOTAGES); index++) {
        g_autofree char *path =
            g_strconcat("/cuts/a_missing_sync_is_caught/", SABOTAGES[index].name, NULL);
        g_test_add_data_func(path, &SABOTAGES[index], test_a_missing_sync_is_caught);
    }
    return g_test_run();
}
