/* In `wb` a truncation waits on the SSD, and is written back like data. */
#include <errno.h>
#include <fcntl.h>

#include "cache/cache.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/cleaning/probe.h"
#include "cache/core.h"
#include "cache/engine/fsync.h"
#include "cache/engine/truncate.h"
#include "cache/node/node.h"
#include "cache/writeback/intent.h"
#include "cache/writeback/intent_close.h"
#include "forgery.h"
#include "story.h"

enum { SEEDS = 12 };

static void cut_and_reopen(struct story *story, enum names_fate fate)
{
    sim_cut();
    host_close(story->node, O_RDWR);
    host_restart(&story->host, fate);
    assert_ok(host_mount(&story->host));
    assert_ok(host_open(&story->host, "f", O_RDWR, &story->node));
}

static void assert_flushed_as(struct story *story, const char *letters)
{
    assert_shown(story->node, letters);
    assert_ok(core_flush(story->host.core, "", NULL));
    g_assert_false(node_is_dirty(story->node));
    assert_contents(sim_get(BACKING, "f"), letters);
    assert_shown(story->node, letters);
}

static void the_backing_keeps_its_contents_meanwhile(struct story *story,
                                                     G_GNUC_UNUSED const void *_)
{
    assert_ok(file_truncate(story->node, 0) ?: file_sync(story->node));
    g_assert_true(node_is_dirty(story->node));
    assert_contents(sim_get(BACKING, "f"), "oo");
    assert_flushed_as(story, "");
}

/* Leaves "d0n0": the backing's second sector must not show again. */
static void cut_grow_and_write(struct story *story)
{
    assert_ok(file_truncate(story->node, SECTOR));
    assert_ok(file_truncate(story->node, 4 * SECTOR));
    g_assert_cmpint(write_sector(story->node, 2, 'n'), ==, SECTOR);
    assert_ok(file_sync(story->node));
}

static void what_was_cut_off_stays_away(struct story *story, G_GNUC_UNUSED const void *_)
{
    cut_grow_and_write(story);
    assert_shown(story->node, "d0n0");
    cut_and_reopen(story, NAMES_KEPT);
    assert_contents(sim_get(BACKING, "f"), "oo");
    assert_flushed_as(story, "d0n0");
}

static void it_works_offline(struct story *story, G_GNUC_UNUSED const void *_)
{
    story->host.settings.offline = core_settings(story->host.core)->offline = true;
    sim_unplug(BACKING, true);
    g_assert_cmpint(core_flush(story->host.core, "", NULL), ==, -EHOSTDOWN);
    cut_grow_and_write(story);
    cut_and_reopen(story, NAMES_KEPT);
    assert_shown(story->node, "d0n0");
    sim_unplug(BACKING, false);
    core_reconnect(story->host.core);
    assert_flushed_as(story, "d0n0");
}

/* No line tells of such a file's id, so only the ledger keeps it from being dealt out again. */
static void it_outlives_the_name_store(struct story *story, G_GNUC_UNUSED const void *_)
{
    struct node *other;

    put_sectors("g", 'g', 1);
    assert_ok(file_truncate(story->node, 0) ?: file_sync(story->node));
    cut_and_reopen(story, NAMES_LOST);
    assert_ok(host_open(&story->host, "g", O_RDONLY, &other));
    assert_shown(other, "g");
    host_close(other, O_RDONLY);
    assert_flushed_as(story, "");
}

static void a_rewrite_by_someone_else_is_not_cut(struct story *story, G_GNUC_UNUSED const void *_)
{
    assert_ok(file_truncate(story->node, 0));
    put_sectors("f", 't', 3);
    g_assert_cmpint(core_flush(story->host.core, "", NULL), ==, -ESTALE);
    assert_contents(sim_get(BACKING, "f"), "ttt");
}

static void a_failed_write_back_is_tried_again(struct story *story, G_GNUC_UNUSED const void *_)
{
    cut_grow_and_write(story);
    sim_fail_at(SIM_BACKING_CHANGE, 1, SIM_ONCE, -EIO);
    g_assert_cmpint(core_flush(story->host.core, "", NULL), ==, -EIO);
    assert_flushed_as(story, "d0n0");
}

static void one_that_failed_in_wt_is_not_redone(struct story *story, G_GNUC_UNUSED const void *_)
{
    assert_flushed_as(story, "do");
    core_settings(story->host.core)->mode = MODE_WT;
    sim_fail_at(SIM_BACKING_CHANGE, 1, SIM_ONCE, -EIO);
    g_assert_cmpint(file_truncate(story->node, 0), ==, -EIO);
    assert_flushed_as(story, "do");
}

/* Returns whether the write-back had an I/O of that number. */
static bool cut_write_back_at(uint64_t io, uint32_t seed)
{
    struct story story;

    story_begin(&story, GUINT_TO_POINTER(seed));
    cut_grow_and_write(&story);
    sim_cut_at(SIM_CHANGES, io);
    core_flush(story.host.core, "", NULL);
    intents_close(story.host.core, true);
    cache_tick(story.host.cache);
    bool reached = !sim_is_running();
    cut_and_reopen(&story, seed % (NAMES_LOST + 1));
    assert_flushed_as(&story, "d0n0");
    story_end(&story, NULL);
    return reached;
}

static void a_cut_at_any_io_of_its_write_back_loses_nothing(void)
{
    for (uint32_t seed = 0; seed < SEEDS; seed++) {
        uint64_t io = 1;
        while (cut_write_back_at(io, seed))
            io++;
        g_assert_cmpuint(io, >, 4);
    }
}

/* What format 1 had on the SSD just before it truncated the backing's file. */
static void leave_a_step_of_format_1(struct story *story, uint64_t size)
{
    struct node *node = story->node;

    node_lock_backing(node);
    assert_ok(intent_open(node, TO_CHANGE));
    node_unlock_backing(node);
    entry_lock(node);
    entry_of(node)->state.step = STEP_V1_TRUNCATE;
    entry_of(node)->state.truncated_to = size;
    meta_entry_changed(node_meta(node), entry_of(node));
    entry_unlock(node);
    assert_ok(meta_commit_all(node_meta(node)));
    sim_kill();
    host_close(node, O_RDWR);
    host_restart(&story->host, NAMES_KEPT);
    forgery_set_version(&story->host, 1);
}

static void truncate_on_backing(uint64_t size)
{
    struct backing *outsider = sim_outsider(BACKING);
    struct backing_file *file;

    assert_ok(backing_open(outsider, "f", O_WRONLY, 0, &file));
    assert_ok(backing_truncate(file, size));
    backing_file_unref(file);
    backing_free(outsider);
}

static void finish_a_step_of_format_1(const char *outcome, bool reached_backing)
{
    uint64_t size = strlen(outcome) * SECTOR;
    struct story story;

    story_begin(&story, NULL);
    leave_a_step_of_format_1(&story, size);
    if (reached_backing)
        truncate_on_backing(size);
    assert_ok(host_mount(&story.host));
    assert_ok(host_open(&story.host, "f", O_RDWR, &story.node));
    assert_shown(story.node, outcome);
    cut_and_reopen(&story, NAMES_KEPT);
    assert_flushed_as(&story, outcome);
    story_end(&story, NULL);
}

static void an_open_step_of_format_1_is_finished(void)
{
    static const char *const OUTCOMES[] = {"", "d", "do", "do0"};

    for (size_t index = 0; index < G_N_ELEMENTS(OUTCOMES); index++) {
        finish_a_step_of_format_1(OUTCOMES[index], false);
        finish_a_step_of_format_1(OUTCOMES[index], true);
    }
}

#define ADD(test) g_test_add("/truncation/" #test, struct story, NULL, story_begin, test, story_end)
#define ADD_LOOP(test) g_test_add_func("/truncation/" #test, test)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(the_backing_keeps_its_contents_meanwhile);
    ADD(what_was_cut_off_stays_away);
    ADD(it_works_offline);
    ADD(it_outlives_the_name_store);
    ADD(a_rewrite_by_someone_else_is_not_cut);
    ADD(a_failed_write_back_is_tried_again);
    ADD(one_that_failed_in_wt_is_not_redone);
    ADD_LOOP(a_cut_at_any_io_of_its_write_back_loses_nothing);
    ADD_LOOP(an_open_step_of_format_1_is_finished);
    return g_test_run();
}
