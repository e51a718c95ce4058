/*
 * A rename or truncation of a file with synced dirty data is cut short at each of its I/Os, and
 * then the backing fails while we try to find out what happened (W10). A program goes on writing.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#include "cache/admin/invariants.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/core.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/engine/truncate.h"
#include "cache/names/remove.h"
#include "cache/names/rename.h"
#include "cache/node/node.h"
#include "cache/recovery/undecided.h"
#include "cache/tree/tree.h"
#include "host.h"

/* A state is the contents of "f" and "g", with a letter for each sector, and "-" for no file. */
#define BEFORE "do g"

struct step {
    const char *name;
    int (*take)(struct host *host);
    const char *after;
};

static int write_synced(struct host *host, const char *path, char letter)
{
    _Alignas(SECTOR) uint8_t data[SECTOR];
    struct node *node;

    int error = host_open(host, path, O_RDWR, &node);
    if (error)
        return error;
    memset(data, letter, SECTOR);
    ssize_t written = file_write(&(struct write){.node = node, .length = SECTOR, .data = data});
    error = written < 0 ? (int)written : file_sync(node);
    host_close(node, O_RDWR);
    return error;
}

static int rename_at_top(struct host *host, const char *from, const char *to, unsigned flags)
{
    struct node *root = host->core->root;
    return name_rename((struct name){root, from}, (struct name){root, to}, flags);
}

static int replace_other(struct host *host)
{
    return rename_at_top(host, "f", "g", 0);
}

static int get_replaced(struct host *host)
{
    return rename_at_top(host, "g", "f", 0);
}

static int exchange(struct host *host)
{
    return rename_at_top(host, "f", "g", RENAME_EXCHANGE);
}

static int remove_file(struct host *host)
{
    return name_remove((struct name){host->core->root, "f"}, false);
}

static int truncate_file(struct host *host)
{
    struct node *node;

    int error = host_open(host, "f", O_RDWR, &node);
    if (error)
        return error;
    error = file_truncate(node, 0) ?: file_sync(node);
    host_close(node, O_RDWR);
    return error;
}

static int truncate_and_flush(struct host *host)
{
    return truncate_file(host) ?: core_flush(host->core, "", NULL);
}

static int truncate_through(struct host *host)
{
    core_settings(host->core)->mode = MODE_WT;
    return truncate_file(host);
}

static void append_letters(GString *state, GBytes *contents)
{
    size_t size = 0;
    const char *data = contents ? g_bytes_get_data(contents, &size) : NULL;

    for (size_t at = 0; at < size; at += SECTOR)
        g_string_append_c(state, data[at] ?: '0');
    g_string_append(state, contents ? " " : "- ");
    if (contents)
        g_bytes_unref(contents);
}

static GBytes *read_mounted(struct host *host, const char *path)
{
    GBytes *contents = NULL;
    struct node *node;

    int error = host_open(host, path, O_RDONLY, &node);
    if (error == -ENOENT)
        return NULL;
    g_assert_cmpint(error ?: host_read_all(node, &contents), ==, 0);
    host_close(node, O_RDONLY);
    return contents;
}

/* Of the mount, or with NULL of the backing. */
static char *state_of(struct host *host)
{
    GString *state = g_string_new(NULL);

    append_letters(state, host ? read_mounted(host, "f") : sim_get(BACKING, "f"));
    append_letters(state, host ? read_mounted(host, "g") : sim_get(BACKING, "g"));
    return g_string_free(g_string_truncate(state, state->len - 1), FALSE);
}

/* Whether it is `base` with the later write to "f", or without that if it gave an error. */
static bool follows_from(const char *state, const char *base, int write_error)
{
    g_autofree char *written = g_strconcat("w", base + (*base != ' '), NULL);
    return (write_error && g_str_equal(state, base)) ||
           (*base != '-' && g_str_equal(state, written));
}

static void begin(struct host *host)
{
    g_autofree char *old = g_strnfill(2 * SECTOR, 'o'), *other = g_strnfill(SECTOR, 'g');

    host_init(host, 1, SECTOR);
    host->settings.mode = MODE_WB;
    sim_put(BACKING, "f", old, 2 * SECTOR);
    sim_put(BACKING, "g", other, SECTOR);
    g_assert_cmpint(host_format_small(host) ?: host_mount(host), ==, 0);
    g_assert_cmpint(write_synced(host, "f", 'd'), ==, 0);
}

static void write_and_settle(struct host *host, const struct step *step, int step_error)
{
    int write_error = -EIO;

    if (host->core) {
        recovery_decide_name_intents(host->core);
        write_error = write_synced(host, "f", 'w');
    }
    sim_stop_failing();
    if (!host->core)
        g_assert_cmpint(host_mount(host), ==, 0);
    int flush_error = core_flush(host->core, "", NULL);
    g_autofree char *shown = state_of(host), *stored = state_of(NULL);
    if (flush_error || !g_str_equal(shown, stored) ||
        !(follows_from(shown, step->after, write_error) ||
          (step_error && follows_from(shown, BEFORE, write_error))))
        g_error("the mount has '%s' and the backing '%s'; step %d, write %d, flush %d", shown,
                stored, step_error, write_error, flush_error);
    g_assert_cmpstr(cache_check(host->cache), ==, NULL);
    host_destroy(host);
}

static void test_failing_backing(const void *argument)
{
    const struct step *step = argument;
    uint64_t io = 0;

    for (bool reached = true; reached;) {
        struct host host;
        g_test_message("the backing fails from I/O %" PRIu64, ++io);
        begin(&host);
        sim_fail_at(SIM_BACKING, io, SIM_FROM_THEN_ON, -EIO);
        int error = step->take(&host);
        reached = sim_faults() > 0;
        write_and_settle(&host, step, error);
    }
    g_assert_cmpuint(io, >, 1);
}

/* Returns whether the step had an I/O of that number. `reached` tells the same of the mount. */
static bool kill_and_fail(const struct step *step, uint64_t kill_io, uint64_t io, bool *reached)
{
    struct host host;

    g_test_message("a kill at I/O %" PRIu64 ", failures from %" PRIu64, kill_io, io);
    begin(&host);
    sim_kill_at(SIM_CHANGES, kill_io);
    int error = step->take(&host);
    bool killed = !sim_is_running();
    sim_kill();
    host_restart(&host, NAMES_KEPT);
    sim_fail_at(SIM_BACKING, io, SIM_FROM_THEN_ON, -EIO);
    host_mount(&host);
    *reached = sim_faults() > 0;
    write_and_settle(&host, step, killed ? -EIO : error);
    return killed;
}

static void test_failing_recovery(const void *step)
{
    uint64_t kill_io = 0;

    for (bool killed = true; killed;) {
        bool reached = true;
        kill_io++;
        for (uint64_t io = 1; reached; io++)
            killed = kill_and_fail(step, kill_io, io, &reached);
    }
    g_assert_cmpuint(kill_io, >, 1);
}

int main(int argc, char **argv)
{
    static const struct step STEPS[] = {
        {"replace_other", replace_other, "- do"}, {"get_replaced", get_replaced, "g -"},
        {"exchange", exchange, "g do"},           {"remove", remove_file, "- g"},
        {"truncate", truncate_and_flush, " g"},   {"truncate_through", truncate_through, " g"},
    };

    g_test_init(&argc, &argv, NULL);
    for (const struct step *step = STEPS; step < STEPS + G_N_ELEMENTS(STEPS); step++) {
        g_autofree char *live = g_strconcat("/steps/failing_backing/", step->name, NULL);
        g_autofree char *killed = g_strconcat("/steps/failing_recovery/", step->name, NULL);
        g_test_add_data_func(live, step, test_failing_backing);
        g_test_add_data_func(killed, step, test_failing_recovery);
    }
    return g_test_run();
}
