/* The two questions about a file's lines that are answered without a walk over all of them. */
#include <fcntl.h>

#include "cache/cleaning/flush_tree.h"
#include "cache/engine/fsync.h"
#include "cache/engine/truncate.h"
#include "cache/lines/coverage.h"
#include "cache/lines/dirty_lines.h"
#include "cache/lines/drop.h"
#include "cache/lines/lines.h"
#include "crash/story.h"

/* ---- lines_cover_file() ---- */

static void assert_covered_only_after_a_read(struct node *node, const char *letters)
{
    g_assert_false(lines_cover_file(node));
    g_assert_false(lines_cover_file(node));
    assert_shown(node, letters);
    g_assert_true(lines_cover_file(node));
}

static void an_invalidation_ends_the_coverage(struct story *story, G_GNUC_UNUSED const void *_)
{
    assert_covered_only_after_a_read(story->node, "do");
    assert_ok(core_flush(story->host.core, "", NULL));
    for (uint64_t sector = 0; sector < 2; sector++) {
        g_assert_true(lines_cover_file(story->node));
        lines_invalidate(story->node, sector, sector + 1);
        assert_covered_only_after_a_read(story->node, "do");
    }
}

static void an_eviction_ends_the_coverage(struct story *story, G_GNUC_UNUSED const void *_)
{
    struct cache *cache = story->host.cache;

    assert_covered_only_after_a_read(story->node, "do");
    meta_lock(cache->meta);
    g_assert_true(lines_evict(cache, PARTITION_DEFAULT, false));
    meta_unlock(cache->meta);
    assert_covered_only_after_a_read(story->node, "do");
}

static void an_outside_change_ends_the_coverage(struct story *story, G_GNUC_UNUSED const void *_)
{
    assert_covered_only_after_a_read(story->node, "do");
    assert_ok(core_flush(story->host.core, "", NULL));
    host_close(story->node, O_RDWR);
    put_sectors("f", 'n', 2);
    assert_ok(host_open(&story->host, "f", O_RDWR, &story->node));
    assert_covered_only_after_a_read(story->node, "nn");
}

/* ---- lines_find_dirty() ---- */

/* At the edges of runs and of the index's words, and 512 GiB further on. A line is a sector. */
#define SCATTERED "0 63 64 4095 4096 4200 134217728 134217791"

static void write_scattered(struct node *node)
{
    g_auto(GStrv) sectors = g_strsplit(SCATTERED, " ", -1);

    for (char **sector = sectors; *sector; sector++)
        g_assert_cmpint(write_sector(node, g_ascii_strtoull(*sector, NULL, 10), 'd'), ==, SECTOR);
}

/* Returns how many runs were searched. */
static unsigned assert_finds(struct node *node, uint64_t first, uint64_t end, const char *lines)
{
    struct dirty_search search = {.first = first, .end = end};
    g_autoptr(GString) found = g_string_new(NULL);

    while (lines_find_dirty(node, &search))
        for (unsigned bit = 0; bit < DIRTY_RUN; bit++)
            if (search.lines >> bit & 1)
                g_string_append_printf(found, "%s%" G_GUINT64_FORMAT, found->len ? " " : "",
                                       search.first_line + bit);
    g_assert_cmpstr(found->str, ==, lines);
    return search.steps;
}

static void a_sparse_files_dirty_lines_are_found(struct story *story, G_GNUC_UNUSED const void *_)
{
    assert_shown(story->node, "do");
    write_scattered(story->node);
    assert_finds(story->node, 1, 63, "");
    assert_finds(story->node, 63, 4096, "63 64 4095");
    assert_finds(story->node, 4097, 134217729, "4200 134217728");
    assert_finds(story->node, 134217792, UINT64_MAX, "");
    /* The six runs that have a dirty line, and a look past the last. */
    g_assert_cmpuint(assert_finds(story->node, WHOLE_FILE, SCATTERED), <=, 7);

    assert_ok(file_sync(story->node));
    kill_and_mount(story);
    assert_ok(host_open(&story->host, "f", O_RDWR, &story->node));
    assert_finds(story->node, WHOLE_FILE, SCATTERED);
}

static void a_run_that_has_turned_clean_is_searched_once(struct story *story,
                                                         G_GNUC_UNUSED const void *_)
{
    write_scattered(story->node);
    assert_ok(file_truncate(story->node, 64 * SECTOR));
    assert_finds(story->node, WHOLE_FILE, "0 63");
    g_assert_cmpuint(assert_finds(story->node, WHOLE_FILE, "0 63"), ==, 2);
    g_assert_cmpint(write_sector(story->node, 4200, 'd'), ==, SECTOR);
    assert_finds(story->node, WHOLE_FILE, "0 63 4200");
}

#define ADD(test) g_test_add("/searches/" #test, struct story, NULL, story_begin, test, story_end)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(an_invalidation_ends_the_coverage);
    ADD(an_eviction_ends_the_coverage);
    ADD(an_outside_change_ends_the_coverage);
    ADD(a_sparse_files_dirty_lines_are_found);
    ADD(a_run_that_has_turned_clean_is_searched_once);
    return g_test_run();
}
