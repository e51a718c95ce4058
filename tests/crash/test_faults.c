/* Fails each I/O of a cache's life in turn. FAULT_SEED and FAULT_SEEDS pick the workloads. */
#include <errno.h>
#include <inttypes.h>

#include "base/size.h"
#include "cache/admin/detach.h"
#include "cache/admin/resize.h"
#include "cache/cache.h"
#include "cache/core.h"
#include "workload.h"

struct failure {
    const char *name;
    unsigned kinds;
    enum sim_span span;
};

static bool work(struct model *model, unsigned steps)
{
    workload_run(model, steps);
    return model->host.core && !model->fault;
}

static void resize(struct model *model, uint64_t size)
{
    model_trace(model, "resize");
    model_accepts(model, host_resize(&model->host, size), "resizing");
}

/* Format, commit, clean, grow and shrink, stop, load, and recovery. Ends early if it cannot mount.
 */
static void live(struct model *model)
{
    if (!model_mount(model))
        return;
    core_settings(model->host.core)->mode = MODE_WB;
    if (!work(model, 10))
        return;
    resize(model, CACHE_MIN_SIZE + MIB);
    model_flush(model);
    if (!work(model, 6))
        return;
    resize(model, CACHE_MIN_SIZE);
    model_unmount(model);
    if (!model_mount(model) || !work(model, 6))
        return;
    sim_kill();
    model_restart(model, NAMES_KEPT);
    if (model_mount(model))
        work(model, 3);
}

static void go_on_in_place(struct model *model)
{
    struct problem problem;

    model_trace(model, "go on");
    if (model->host.cache->detached)
        model_accepts(model, cache_attach(model->host.cache, &problem), "attaching");
    cache_tick(model->host.cache);
    model_check_mount(model);
    model_flush(model);
    model_unmount(model);
}

/* What went to the backing while no intent could be recorded is known only by its stamp. */
static void sync_backing(void)
{
    struct backing *outsider = sim_outsider(BACKING);

    g_assert_cmpint(backing_sync_all(outsider), ==, 0);
    backing_free(outsider);
}

static void check_aftermath(struct model *model, const struct failure *failure, bool with_cut)
{
    model_trace(model, "the failure ends");
    sim_stop_failing();
    model->errors_excused = false;
    if (failure->kinds == SIM_DRIVE)
        sync_backing();
    if (with_cut || !model->host.core) {
        sim_cut();
        model_restart(model, NAMES_KEPT);
    } else {
        go_on_in_place(model);
    }
    if (!model_mount(model))
        return;
    model_flush(model);
    model_check_mount(model);
    model_flush(model);
}

/* Returns whether the life had an nth I/O. */
static bool run_round(const struct failure *failure, uint32_t seed, uint64_t n)
{
    struct model model;

    model_init(&model, seed, quirks_or(0));
    model_trace(&model, "fail I/O %" PRIu64, n);
    model.errors_excused = true;
    model.conflicts_excused = failure->kinds == SIM_DRIVE || failure->span == SIM_FROM_THEN_ON;
    sim_fail_at(failure->kinds, n, failure->span, n % 3 ? -EIO : -ENOSPC);
    live(&model);
    bool reached = sim_faults() > 0;
    check_aftermath(&model, failure, n % 2);
    if (model.fault)
        g_test_message("seed %" PRIu32 ", I/O %" PRIu64 ": %s", seed, n, model.fault);
    model_assert_sound(&model);
    model_destroy(&model);
    return reached;
}

static void test_each_io_fails(const void *failure)
{
    uint32_t first = setting_or("FAULT_SEED", 1), only = setting_or("FAULT_IO", 0);

    for (uint32_t seed = first; seed - first < setting_or("FAULT_SEEDS", 1); seed++) {
        uint64_t n = only ?: 1;
        while (run_round(failure, seed, n) && !only)
            n++;
        g_test_message("seed %" PRIu32 ": %" PRIu64 " rounds", seed, n);
        g_assert_true(only || n > 1);
    }
}

int main(int argc, char **argv)
{
    static const struct failure FAILURES[] = {
        {"/faults/drive/once", SIM_DRIVE, SIM_ONCE},
        {"/faults/drive/lasting", SIM_DRIVE, SIM_FROM_THEN_ON},
        {"/faults/backing/once", SIM_BACKING, SIM_ONCE},
        {"/faults/backing/lasting", SIM_BACKING, SIM_FROM_THEN_ON},
    };

    g_test_init(&argc, &argv, NULL);
    for (size_t index = 0; index < G_N_ELEMENTS(FAILURES); index++)
        g_test_add_data_func(FAILURES[index].name, &FAILURES[index], test_each_io_fails);
    return g_test_run();
}
