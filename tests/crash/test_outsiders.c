/* What others have done to a backing with quirks, which no workload of our own can show. */
#include <errno.h>
#include <fcntl.h>

#include "cache/admin/invariants.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/names/lookup.h"
#include "cache/names/remove.h"
#include "cache/names/rename.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "story.h"

static void begin(struct host *host, const void *quirks)
{
    host_init(host, 1, SECTOR);
    host->settings.mode = MODE_WB;
    host->settings.ttl = 0;
    sim_set_quirks(BACKING, quirks_parse(quirks));
    put_sectors("f", 'o', 2);
    assert_ok(host_format_small(host));
}

static void end(struct host *host, G_GNUC_UNUSED const void *unused)
{
    g_assert_cmpstr(cache_check(host->cache), ==, NULL);
    host_destroy(host);
}

static void dirty_first_sector(struct host *host, const char *path)
{
    struct node *node;

    assert_ok(host_open(host, path, O_RDWR, &node));
    g_assert_cmpint(write_sector(node, 0, 'd'), ==, SECTOR);
    host_close(node, O_RDWR);
}

static void link_on_backing(const char *from, const char *to)
{
    struct backing *outsider = sim_outsider(BACKING);

    assert_ok(backing_link(outsider, (struct place){.path = from}, to));
    backing_free(outsider);
}

static void a_removal_leaves_dirty_data_to_an_unseen_link(struct host *host,
                                                          G_GNUC_UNUSED const void *_)
{
    link_on_backing("f", "g");
    assert_ok(host_mount(host));
    dirty_first_sector(host, "f");
    assert_ok(name_remove((struct name){host->core->root, "f"}, false));
    assert_ok(core_flush(host->core, "", NULL));
    assert_contents(sim_get(BACKING, "g"), "do");
}

static void a_replacement_leaves_dirty_data_to_an_unseen_link(struct host *host,
                                                              G_GNUC_UNUSED const void *_)
{
    link_on_backing("f", "g");
    put_sectors("new", 'n', 1);
    assert_ok(host_mount(host));
    dirty_first_sector(host, "f");
    struct node *root = host->core->root;
    assert_ok(name_rename((struct name){root, "new"}, (struct name){root, "f"}, 0));
    assert_ok(core_flush(host->core, "", NULL));
    assert_contents(sim_get(BACKING, "f"), "n");
    assert_contents(sim_get(BACKING, "g"), "do");
}

static void assert_top_lists(struct host *host, const char *names)
{
    g_autofree char *listing = NULL;

    assert_ok(host_list(host, "", &listing));
    g_assert_cmpstr(listing, ==, names);
}

static void a_new_file_shows(struct host *host, G_GNUC_UNUSED const void *_)
{
    AUTO_NODE node = NULL;

    assert_ok(host_mount(host));
    assert_top_lists(host, "f");
    g_assert_cmpint(path_look_up(host->core, "g", &node), ==, -ENOENT);
    put_sectors("g", 'g', 1);
    assert_ok(path_look_up(host->core, "g", &node));
    put_sectors("h", 'h', 1);
    assert_top_lists(host, "f g h");
}

static void a_rewrite_under_dirty_data_is_a_conflict(struct host *host, G_GNUC_UNUSED const void *_)
{
    assert_ok(host_mount(host));
    dirty_first_sector(host, "f");
    sim_outwait_coarse_times(BACKING);
    put_sectors("f", 't', 2);
    g_assert_cmpint(core_flush(host->core, "", NULL), ==, -ESTALE);
    assert_contents(sim_get(BACKING, "f"), "tt");
}

static void add_test(const char *name, const char *quirks,
                     void (*test)(struct host *, const void *))
{
    g_autofree char *path = g_strconcat("/outsiders/", name, "/", quirks, NULL);
    g_test_add(path, struct host, quirks, begin, test, end);
}
#define ADD(test, quirks) add_test(#test, quirks, test)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (const struct named_quirks *each = NAMED_QUIRKS; each->name; each++) {
        ADD(a_new_file_shows, each->name);
        ADD(a_rewrite_under_dirty_data_is_a_conflict, each->name);
        if (each->quirks & QUIRK_NO_LINKS)
            continue;
        ADD(a_removal_leaves_dirty_data_to_an_unseen_link, each->name);
        ADD(a_replacement_leaves_dirty_data_to_an_unseen_link, each->name);
    }
    return g_test_run();
}
