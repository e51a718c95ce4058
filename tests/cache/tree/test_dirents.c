/* After a remount, tree_verify_listing() checks a folder's dirents, 2048 at a time. */
#include "cache/names/listing.h"
#include "cache/names/lookup.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/rows.h"
#include "cache/tree/tree_lock.h"
#include "crash/host.h"

enum { STRETCH = 2048 };

static struct node *listed_and_remounted(struct host *host, unsigned names)
{
    struct node *folder;

    host_init(host, 1, SECTOR);
    host->settings.coherence = COHERENCE_EXCLUSIVE;
    for (unsigned number = 0; number < names; number++) {
        g_autofree char *path = g_strdup_printf("folder/%u", number);
        sim_put(BACKING, path, "", 0);
    }
    assert_ok(host_mount(host));
    assert_ok(path_look_up(host->core, "folder", &folder));
    assert_ok(directory_list(folder));
    node_unref(folder);
    assert_ok(host_unmount(host) ?: host_mount(host));
    assert_ok(path_look_up(host->core, "folder", &folder));
    g_assert_true(node_flags(folder) & NODE_LISTED);
    return folder;
}

static size_t count_names(struct node *folder, unsigned most)
{
    g_autofree struct listed_name *names = g_new(struct listed_name, most + 1);

    assert_ok(directory_list(folder));
    return tree_list(folder, 0, names, most + 1);
}

static void a_large_folder_stays_listed(void)
{
    static const unsigned SIZES[] = {STRETCH, STRETCH + 1, 2 * STRETCH + 100};

    for (const unsigned *size = SIZES; size < SIZES + G_N_ELEMENTS(SIZES); size++) {
        struct host host;
        struct node *folder = listed_and_remounted(&host, *size);
        uint64_t trips = sim_count(SIM_BACKING);
        tree_verify_listing(folder);
        g_assert_true(node_flags(folder) & NODE_LISTED);
        g_assert_cmpuint(count_names(folder, *size), ==, *size);
        g_assert_cmpuint(sim_count(SIM_BACKING), ==, trips);
        node_unref(folder);
        host_destroy(&host);
    }
}

static void a_dirent_that_is_lost_past_the_first_stretch_is_noticed(void)
{
    enum { SIZE = STRETCH + 100 };
    struct host host;
    struct node *folder = listed_and_remounted(&host, SIZE);
    g_autofree struct listed_name *names = g_new(struct listed_name, SIZE);

    g_assert_cmpuint(tree_list(folder, 0, names, SIZE), ==, SIZE);
    struct name_key last = dirent_key(folder, names[SIZE - 1].name);
    names_delete(tree_lock(host.cache)->names, &last);
    node_distrust_dirents(folder);
    tree_unlock(host.cache);

    tree_verify_listing(folder);
    g_assert_false(node_flags(folder) & NODE_LISTED);
    g_assert_cmpuint(count_names(folder, SIZE), ==, SIZE);
    node_unref(folder);
    host_destroy(&host);
}

#define ADD(test) g_test_add_func("/dirents/" #test, test)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(a_large_folder_stays_listed);
    ADD(a_dirent_that_is_lost_past_the_first_stretch_is_noticed);
    return g_test_run();
}
