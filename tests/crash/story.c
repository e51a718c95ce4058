#include "story.h"

#include <fcntl.h>

#include "cache/admin/invariants.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/node/node.h"

ssize_t write_sector(struct node *node, uint64_t sector, char letter)
{
    _Alignas(SECTOR) uint8_t data[SECTOR];

    memset(data, letter, SECTOR);
    return file_write(
        &(struct write){.node = node, .offset = sector * SECTOR, .length = SECTOR, .data = data});
}

void put_sectors(const char *path, char letter, size_t sectors)
{
    g_autofree char *data = g_strnfill(sectors * SECTOR, letter);
    sim_put(BACKING, path, data, sectors * SECTOR);
}

void assert_contents(GBytes *contents, const char *letters)
{
    size_t size;
    const char *data = g_bytes_get_data(contents, &size);

    g_assert_cmpuint(size, ==, strlen(letters) * SECTOR);
    for (size_t at = 0; at < size; at++)
        g_assert_cmpint(data[at] ?: '0', ==, letters[at / SECTOR]);
    g_bytes_unref(contents);
}

void assert_shown(struct node *node, const char *letters)
{
    GBytes *contents = NULL;

    g_assert_cmpint(host_read_all(node, &contents), ==, 0);
    assert_contents(contents, letters);
}

void story_begin(struct story *story, const void *seed)
{
    struct host *host = &story->host;

    host_init(host, GPOINTER_TO_UINT(seed), SECTOR);
    host->settings.mode = MODE_WB;
    put_sectors("f", 'o', 2);
    g_assert_cmpint(host_format_small(host) ?: host_mount(host), ==, 0);
    g_assert_cmpint(host_open(host, "f", O_RDWR, &story->node), ==, 0);
    g_assert_cmpint(write_sector(story->node, 0, 'd'), ==, SECTOR);
    g_assert_cmpint(file_sync(story->node), ==, 0);
}

void story_end(struct story *story, G_GNUC_UNUSED const void *unused)
{
    if (story->node)
        host_close(story->node, O_RDWR);
    g_assert_cmpstr(cache_check(story->host.cache), ==, NULL);
    host_destroy(&story->host);
}

void kill_and_mount(struct story *story)
{
    sim_kill();
    host_close(g_steal_pointer(&story->node), O_RDWR);
    sim_stop_failing();
    host_restart(&story->host, NAMES_KEPT);
    g_assert_cmpint(host_mount(&story->host), ==, 0);
}
