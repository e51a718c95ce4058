/* Races that are too narrow to meet by chance: another thread's work is put in at each point. */
#include "cache/names/listing.h"
#include "cache/names/lookup.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "host.h"

int64_t __real_trust_in(struct cached cached);
int64_t __wrap_trust_in(struct cached cached);

static unsigned calls_until_listing;

int64_t __wrap_trust_in(struct cached cached)
{
    if (cached.kind == CACHED_LISTING && calls_until_listing && --calls_until_listing == 0)
        g_assert_cmpint(directory_list(cached.node), ==, 0);
    return __real_trust_in(cached);
}

static void a_listing_that_ends_during_a_lookup_hides_no_file(void)
{
    unsigned calls = 0;

    do {
        struct host host;
        struct node *file;
        host_init(&host, 1, SECTOR);
        host.settings.coherence = COHERENCE_EXCLUSIVE;
        sim_put(BACKING, "file", "x", 1);
        g_assert_cmpint(host_mount(&host), ==, 0);

        calls_until_listing = ++calls;
        g_assert_cmpint(name_look_up(host.core->root, "file", &file), ==, 0);
        node_unref(file);
        g_assert_cmpint(host_unmount(&host), ==, 0);
        host_destroy(&host);
    } while (!calls_until_listing);
    g_assert_cmpuint(calls, >, 2);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/races/a_listing_that_ends_during_a_lookup_hides_no_file",
                    a_listing_that_ends_during_a_lookup_hides_no_file);
    return g_test_run();
}
