/* What is kept in fixed space: reuse distances, the busiest files, the largest folders. */
#include "base/clock.h"
#include "ctl/busy.h"
#include "ctl/census.h"
#include "ctl/reuse.h"
#include "ctl/stats.h"
#include "ctl/view_words.h"

#define LINE (16 * KIB)

static void use(struct reuse *reuse, uint64_t offset, uint64_t length, bool write)
{
    struct request_note note = {1, offset, length, .missed = length, .write = write};
    if (reuse_note(reuse, &note))
        reuse_digest(reuse);
}

static void a_loop_hits_only_once_it_fits(void)
{
    struct reuse *reuse = reuse_new(LINE);
    for (uint64_t at = 0; at < 4 * (8 * GIB); at += MIB)
        use(reuse, at % (8 * GIB), MIB, false);
    reuse_digest(reuse);
    g_assert_cmpfloat_with_epsilon(reuse_miss_ratio(reuse, 7 * GIB), 1, 0.04);
    g_assert_cmpfloat_with_epsilon(reuse_miss_ratio(reuse, 9 * GIB), 0.25, 0.02);
    reuse_free(reuse);
}

static void random_reads_hit_by_the_share_that_fits(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    struct reuse *reuse = reuse_new(LINE);
    for (uint64_t at = 0; at < 4 * GIB; at += MIB)
        use(reuse, at, MIB, true);
    for (int read = 0; read < 1000000; read++)
        use(reuse, g_rand_int_range(random, 0, 4 * GIB / LINE) * LINE, LINE, false);
    reuse_digest(reuse);
    for (uint64_t quarters = 1; quarters <= 4; quarters++)
        g_assert_cmpfloat_with_epsilon(reuse_miss_ratio(reuse, quarters * GIB),
                                       1 - (double)quarters / 4, 0.04);
    reuse_free(reuse);
}

static void another_sector_of_a_line_is_a_first_read(void)
{
    struct reuse *reuse = reuse_new(LINE);
    for (uint64_t at = 0; at < GIB / 2; at += 4 * KIB)
        use(reuse, at, 4 * KIB, false);
    reuse_digest(reuse);
    g_assert_cmpfloat(reuse_miss_ratio(reuse, GIB), >, 0.95);
    reuse_free(reuse);
}

static void what_was_cached_before_the_mount_is_no_miss(void)
{
    struct reuse *reuse = reuse_new(LINE);
    for (uint64_t at = 0; at < GIB; at += MIB)
        reuse_note(reuse, &(struct request_note){1, at, MIB, .missed = at < GIB / 4 ? MIB : 0});
    reuse_digest(reuse);
    g_assert_cmpfloat_with_epsilon(reuse_miss_ratio(reuse, GIB), 0.25, 0.02);
    reuse_free(reuse);
}

static void read_file(struct busy *busy, uint64_t file, uint64_t length, int64_t now)
{
    busy_note(busy, &(struct request_note){.file = file, .length = length, .began = now});
}

static void a_flood_of_files_hides_neither_the_heavy_nor_the_new(void)
{
    struct busy *busy = busy_new();
    int64_t now = 10 * NS_PER_S;
    read_file(busy, 1, GIB, now);
    for (uint64_t file = 10; file < 200000; file++)
        read_file(busy, file, KIB, now += 20 * NS_PER_US);
    busy_measure(busy, now);
    read_file(busy, 2, 100, now);
    busy_measure(busy, now + NS_PER_S);

    g_autoptr(GArray) most_read = busy_list(busy, BY_BYTES_READ), live = busy_list(busy, BY_RATE);
    g_assert_cmpuint(g_array_index(most_read, struct busy_file, 0).read, ==, GIB);
    g_assert_cmpuint(g_array_index(live, struct busy_file, 0).id, ==, 2);
    g_assert_cmpuint(g_array_index(live, struct busy_file, 0).read_rate, ==, 100);
    g_assert_cmpuint(g_array_index(live, struct busy_file, 1).read_rate, ==, 0);
    busy_free(busy);
}

static void folders_add_up_with_the_largest_first(void)
{
    g_autoptr(json_object) stats = json_object_new_object();
    struct census *census = census_new();
    census_count(census, "top", 20000);
    for (int number = 0; number < 5000; number++) {
        g_autofree char *path = g_strdup_printf("many/%d/file", number);
        census_count(census, path, 1);
        census_count(census, "a/b/c/file", 10);
    }
    census_finish(census, stats_put_list(stats, "folders"));
    g_assert_cmpstr(text_of(item_of(stats, "folders", 0), "name"), ==, "a/b/");
    g_assert_cmpstr(text_of(item_of(stats, "folders", 1), "name"), ==, "./");
    json_object *item;
    int64_t sum = 0;
    FOR_EACH_ITEM(item, stats, "folders")
    sum += message_number(item, "occupancy_bytes");
    g_assert_cmpint(sum, ==, 75000);
}

int main(int count, char **arguments)
{
    g_test_init(&count, &arguments, NULL);
    g_test_add_func("/reuse/loop", a_loop_hits_only_once_it_fits);
    g_test_add_func("/reuse/random", random_reads_hit_by_the_share_that_fits);
    g_test_add_func("/reuse/sectors", another_sector_of_a_line_is_a_first_read);
    g_test_add_func("/reuse/warm", what_was_cached_before_the_mount_is_no_miss);
    g_test_add_func("/busy/flood", a_flood_of_files_hides_neither_the_heavy_nor_the_new);
    g_test_add_func("/census/sum", folders_add_up_with_the_largest_first);
    return g_test_run();
}
