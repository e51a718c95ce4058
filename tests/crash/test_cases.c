/* Single stories that random workloads do not tell: other writers, and drives that come back. */
#include <errno.h>
#include <fcntl.h>

#include "cache/admin/detach.h"
#include "cache/cache.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/common/observer.h"
#include "cache/core.h"
#include "cache/engine/allocate.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/engine/truncate.h"
#include "cache/node/node.h"
#include "cache/writeback/intent_close.h"
#include "story.h"

static void a_rewrite_after_a_kill_is_a_conflict(struct story *story, G_GNUC_UNUSED const void *_)
{
    g_assert_cmpint(file_truncate(story->node, 0), ==, 0);
    g_assert_cmpint(write_sector(story->node, 0, 'e'), ==, SECTOR);
    g_assert_cmpint(file_sync(story->node), ==, 0);
    kill_and_mount(story);
    put_sectors("f", 't', 1);
    g_assert_cmpint(core_flush(story->host.core, "", NULL), ==, -ESTALE);
    assert_contents(sim_get(BACKING, "f"), "t");
}

static void a_write_through_replaces_damage(struct story *story, G_GNUC_UNUSED const void *_)
{
    const struct meta *meta = story->host.cache->meta;
    g_autofree char *slab = g_build_filename(story->host.folder, "slab", NULL);
    uint32_t slot = map_find(&meta->map, node_key(story->node), 0);
    char byte;

    sim_drive_poke(slab, "?", 1, meta->slab.lines_offset + slot * SECTOR);
    g_assert_cmpint(host_read(story->node, &byte, 1, 0), ==, -EIO);
    core_settings(story->host.core)->mode = MODE_WT;
    struct write part = {.node = story->node, .length = 1, .data = (const uint8_t *)"p"};
    g_assert_cmpint(file_write(&part), ==, -EIO);
    g_assert_cmpint(write_sector(story->node, 0, 'n'), ==, SECTOR);
    assert_shown(story->node, "no");
    assert_contents(sim_get(BACKING, "f"), "no");
}

static void writes_outlive_a_drive_that_returns(struct story *story, G_GNUC_UNUSED const void *_)
{
    sim_fail_at(SIM_DRIVE_WRITE, 1, SIM_FROM_THEN_ON, -EIO);
    g_assert_cmpint(write_sector(story->node, 0, 'n'), ==, SECTOR);
    g_assert_cmpint(file_sync(story->node), ==, 0);
    kill_and_mount(story);
    core_flush(story->host.core, "", NULL);
    assert_contents(sim_get(BACKING, "f"), "no");
}

static void a_write_that_a_returning_drive_would_undo_is_refused(struct story *story,
                                                                 G_GNUC_UNUSED const void *_)
{
    /* This leaves an intent open over the dirty data. */
    g_assert_cmpint(file_allocate(story->node, 0, 0, SECTOR), ==, 0);
    sim_fail_at(SIM_DRIVE_WRITE, 1, SIM_FROM_THEN_ON, -EIO);
    g_assert_cmpint(write_sector(story->node, 0, 'n'), ==, -EIO);
    kill_and_mount(story);
    g_assert_cmpint(core_flush(story->host.core, "", NULL), ==, 0);
    assert_contents(sim_get(BACKING, "f"), "do");
}

/* Leaves the SSD with lines of 'd' and 'o', and the backing with 'n' and 'o'. */
static void write_while_detached(struct story *story)
{
    struct problem problem;

    g_assert_cmpint(cache_detach(story->host.cache, NULL, &problem), ==, 0);
    g_assert_cmpint(write_sector(story->node, 0, 'n'), ==, SECTOR);
    g_assert_cmpint(file_sync(story->node), ==, 0);
    intents_close(story->host.core, true);
}

static void a_kill_during_attach_brings_no_old_data_back(void)
{
    bool attached = false;

    for (uint64_t io = 1; !attached; io++) {
        struct story story;
        struct problem problem;

        story_begin(&story, NULL);
        write_while_detached(&story);
        sim_kill_at(SIM_DRIVE, io);
        attached = cache_attach(story.host.cache, &problem) == 0 && sim_is_running();
        kill_and_mount(&story);
        g_assert_cmpint(host_open(&story.host, "f", O_RDWR, &story.node), ==, 0);
        assert_shown(story.node, "no");
        story_end(&story, NULL);
    }
}

/* The folder's lock is given up after a failed attach, so another daemon may have the cache. */
static void a_failed_attach_leaves_the_drive_alone(struct story *story, G_GNUC_UNUSED const void *_)
{
    struct problem problem;

    write_while_detached(story);
    sim_fail_at(SIM_DRIVE_WRITE, 1, SIM_ONCE, -EIO);
    g_assert_cmpint(cache_attach(story->host.cache, &problem), ==, -EIO);
    uint64_t before = sim_count(SIM_DRIVE);
    cache_tick(story->host.cache);
    g_assert_cmpuint(sim_count(SIM_DRIVE), ==, before);
    g_assert_cmpint(cache_attach(story->host.cache, &problem), ==, 0);
    assert_shown(story->node, "no");
}

static bool cancel(G_GNUC_UNUSED void *argument, G_GNUC_UNUSED uint64_t done,
                   G_GNUC_UNUSED uint64_t total)
{
    return false;
}

static void a_detach_can_be_cancelled(struct story *story, G_GNUC_UNUSED const void *_)
{
    struct problem problem;

    g_assert_cmpint(
        cache_detach(story->host.cache, &(struct observer){.progress = cancel}, &problem), ==,
        -ECANCELED);
    g_assert_false(story->host.cache->detached);
    assert_contents(sim_get(BACKING, "f"), "oo");
}

#define ADD(test) g_test_add("/cases/" #test, struct story, NULL, story_begin, test, story_end)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(a_rewrite_after_a_kill_is_a_conflict);
    ADD(a_write_through_replaces_damage);
    ADD(writes_outlive_a_drive_that_returns);
    ADD(a_write_that_a_returning_drive_would_undo_is_refused);
    ADD(a_failed_attach_leaves_the_drive_alone);
    ADD(a_detach_can_be_cancelled);
    g_test_add_func("/cases/a_kill_during_attach_brings_no_old_data_back",
                    a_kill_during_attach_brings_no_old_data_back);
    return g_test_run();
}
