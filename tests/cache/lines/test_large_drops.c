/* A file with more than LINES_PER_STEP lines loses them in steps. None may be left behind. */
#include <errno.h>
#include <fcntl.h>

#include "base/size.h"
#include "cache/admin/invariants.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/garbage/reaper.h"
#include "cache/lines/drop.h"
#include "cache/lines/lines.h"
#include "cache/names/remove.h"
#include "crash/story.h"
#include "fs/ops/file.h"

/* A line is a sector. There are more than two steps' worth, as the end of a removal drops one more.
 */
enum { PIECE = 128, LINES = 2 * LINES_PER_STEP + PIECE };

struct file_state {
    const char *name;
    enum mode mode;
    bool is_dirty;
};

static bool is_between_steps;
static unsigned commits_between_steps;

typeof(lines_drop_some) __real_lines_drop_some, __wrap_lines_drop_some;
typeof(entry_unlock) __real_entry_unlock, __wrap_entry_unlock;

bool __wrap_lines_drop_some(struct node *node, enum drop what)
{
    return is_between_steps = __real_lines_drop_some(node, what);
}

/* Commits between two steps of a removal, as the journal thread may. */
void __wrap_entry_unlock(struct node *node)
{
    __real_entry_unlock(node);
    if (is_between_steps) {
        is_between_steps = false;
        commits_between_steps += meta_commit_all(node_meta(node)) == 0;
    }
}

static uint32_t lines_in(const struct host *host)
{
    return host->cache->meta->map.used;
}

static void write_whole(struct node *node)
{
    g_autofree char *data = g_strnfill(PIECE * SECTOR, 'd');

    for (uint64_t line = 0; line < LINES; line += PIECE) {
        struct write write = {.node = node,
                              .offset = line * SECTOR,
                              .length = PIECE * SECTOR,
                              .data = (const uint8_t *)data};
        g_assert_cmpint(file_write(&write), ==, PIECE * SECTOR);
    }
    assert_ok(file_sync(node));
}

static void fill_whole(struct node *node)
{
    for (uint64_t line = 0; line < LINES; line += PIECE)
        assert_ok(fs_read(
            &(struct read){.node = node, .offset = line * SECTOR, .length = PIECE * SECTOR}));
}

static void assert_holds(struct node *node, char letter)
{
    g_autofree char *expected = g_strnfill(PIECE * SECTOR, letter);
    g_autofree char *found = g_malloc(PIECE * SECTOR);

    for (uint64_t line = 0; line < LINES; line += PIECE) {
        g_assert_cmpint(host_read(node, found, PIECE * SECTOR, line * SECTOR), ==, PIECE * SECTOR);
        g_assert_cmpmem(found, PIECE * SECTOR, expected, PIECE * SECTOR);
    }
}

/* Leaves "f" closed, and all of its lines durable. */
static void begin(struct host *host, const struct file_state *state, uint32_t seed)
{
    struct node *node;

    host_init(host, seed, SECTOR);
    host->geometry.size = 48 * MIB;
    host->settings.mode = state->mode;
    host->settings.seq_cutoff = CUTOFF_NEVER;
    put_sectors("f", 'o', state->is_dirty ? 0 : LINES);
    assert_ok(host_mount(host));
    assert_ok(host_open(host, "f", O_RDWR, &node));
    (state->is_dirty ? write_whole : fill_whole)(node);
    host_close(node, O_RDWR);
    assert_ok(meta_commit_all(host->cache->meta));
    g_assert_cmpuint(lines_in(host), ==, LINES);
    g_assert_cmpuint(host->cache->meta->map.dirty, ==, state->is_dirty ? LINES : 0);
}

static void assert_no_lines(struct host *host)
{
    g_assert_cmpuint(lines_in(host), ==, 0);
    g_assert_cmpstr(cache_check(host->cache), ==, NULL);
}

static void end_with_no_lines(struct host *host)
{
    assert_no_lines(host);
    assert_ok(host_unmount(host) ?: host_mount(host));
    assert_no_lines(host);
    host_destroy(host);
}

static int remove_file(struct host *host)
{
    return name_remove((struct name){host->core->root, "f"}, false);
}

static void a_removal_leaves_no_line(const void *state)
{
    struct host host;

    begin(&host, state, 1);
    assert_ok(remove_file(&host));
    end_with_no_lines(&host);
}

static void o_trunc_leaves_no_line(const void *state)
{
    struct host host;
    struct node *node;

    begin(&host, state, 1);
    assert_ok(host_open(&host, "f", O_RDWR | O_TRUNC, &node));
    assert_shown(node, "");
    host_close(node, O_RDWR);
    assert_no_lines(&host);
    assert_ok(core_flush(host.core, "", NULL));
    assert_contents(sim_get(BACKING, "f"), "");
    end_with_no_lines(&host);
}

static void an_outside_change_leaves_no_line(const void *state)
{
    struct host host;
    struct node *node;

    begin(&host, state, 1);
    put_sectors("f", 'n', LINES);
    assert_ok(host_open(&host, "f", O_RDONLY, &node));
    assert_no_lines(&host);
    assert_holds(node, 'n');
    host_close(node, O_RDONLY);
    host_destroy(&host);
}

/* With `io` past the removal's last, the cut comes after the removal. Returns false then. */
static bool cut_removal_at(const struct file_state *state, uint32_t io)
{
    struct host host;
    struct node *node;

    g_test_message("a cut at I/O %u", io);
    begin(&host, state, io);
    sim_cut_at(SIM_CHANGES, io);
    remove_file(&host);
    bool was_hit = !sim_is_running();
    sim_cut();
    host_restart(&host, NAMES_KEPT);
    assert_ok(host_mount(&host));
    g_assert_cmpstr(cache_check(host.cache), ==, NULL);

    /* The backing may have lost the removal. Then the file is whole. */
    int error = host_open(&host, "f", O_RDONLY, &node);
    g_assert_cmpint(error, ==, sim_serial(BACKING, "f") ? 0 : -ENOENT);
    if (!error) {
        assert_holds(node, state->is_dirty ? 'd' : 'o');
        host_close(node, O_RDONLY);
        assert_ok(remove_file(&host));
    }
    assert_ok(core_flush(host.core, "", NULL));
    while (reap(host.cache))
        continue;
    end_with_no_lines(&host);
    return was_hit;
}

static void a_cut_during_a_removal_leaves_all_or_nothing(const void *state)
{
    commits_between_steps = 0;
    for (uint32_t io = 1; cut_removal_at(state, io); io++)
        continue;
    g_assert_cmpuint(commits_between_steps, >, 0);
}

static void add(const char *name, const struct file_state *state, GTestDataFunc test)
{
    g_autofree char *path = g_strdup_printf("/large_drops/%s/%s", name, state->name);
    g_test_add_data_func(path, state, test);
}

#define ADD(test, state) add(#test, state, test)

int main(int argc, char **argv)
{
    static const struct file_state CLEAN_WT = {"clean_in_wt", MODE_WT, false},
                                   CLEAN_WB = {"clean_in_wb", MODE_WB, false},
                                   DIRTY = {"dirty", MODE_WB, true};

    g_test_init(&argc, &argv, NULL);
    ADD(a_removal_leaves_no_line, &CLEAN_WT);
    ADD(a_removal_leaves_no_line, &DIRTY);
    ADD(o_trunc_leaves_no_line, &CLEAN_WT);
    ADD(o_trunc_leaves_no_line, &CLEAN_WB);
    ADD(o_trunc_leaves_no_line, &DIRTY);
    ADD(an_outside_change_leaves_no_line, &CLEAN_WT);
    ADD(a_cut_during_a_removal_leaves_all_or_nothing, &CLEAN_WT);
    ADD(a_cut_during_a_removal_leaves_all_or_nothing, &DIRTY);
    return g_test_run();
}
