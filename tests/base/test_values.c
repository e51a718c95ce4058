/* Sizes, words, text and checksums. */
#include <glib.h>
#include <string.h>

#include "base/checksum.h"
#include "base/settings.h"
#include "base/size.h"
#include "base/text.h"

static void sizes_read_as_people_type_them(void)
{
    const struct {
        const char *typed;
        uint64_t bytes;
    } sizes[] = {{"0", 0},           {"4096", 4096},          {"12 bytes", 12}, {"7B", 7},
                 {"4k", 4 * KIB},    {"1.5 GiB", 1536 * MIB}, {".5M", MIB / 2}, {"2gb", 2 * GIB},
                 {"010M", 10 * MIB}, {" 3T\r\n", 3072 * GIB}};
    for (size_t i = 0; i < G_N_ELEMENTS(sizes); i++) {
        uint64_t bytes = 1;
        g_assert_true(size_parse(sizes[i].typed, &bytes));
        g_assert_cmpuint(bytes, ==, sizes[i].bytes);
    }
}

static void what_is_no_size_is_refused(void)
{
    const char *const bad[] = {"",
                               " ",
                               "G",
                               "lots",
                               "-1",
                               "+1",
                               "1e3",
                               "inf",
                               "0x10",
                               "1.5",
                               "1.G",
                               "1,5G",
                               "1 2",
                               "1GiBs",
                               "1X",
                               "8E",
                               "101%",
                               "20%%",
                               "99999999999999999999"};
    for (size_t i = 0; i < G_N_ELEMENTS(bad); i++) {
        struct amount amount;
        if (amount_parse(bad[i], &amount))
            g_test_fail_printf("\"%s\" was accepted", bad[i]);
    }
}

static void a_percentage_is_a_share_of_the_whole(void)
{
    struct amount amount;
    uint64_t bytes = 0;
    g_assert_true(amount_parse("12.5 %", &amount));
    g_assert_cmpuint(amount_of(amount, 8 * GIB), ==, GIB);
    g_assert_true(amount_parse("0%", &amount));
    g_assert_cmpuint(amount_of(amount, GIB), ==, 0);
    g_assert_true(amount_parse("2G", &amount));
    g_assert_cmpuint(amount_of(amount, GIB), ==, 2 * GIB);
    g_assert_false(size_parse("20%", &bytes));
}

static void sizes_print_in_the_nearest_unit(void)
{
    g_assert_cmpstr(size_format(0).text, ==, "0 B");
    g_assert_cmpstr(size_format(1023).text, ==, "1023 B");
    g_assert_cmpstr(size_format(KIB).text, ==, "1.0 KiB");
    g_assert_cmpstr(size_format(MIB - 1).text, ==, "1.0 MiB");
    g_assert_cmpstr(size_format(1536 * MIB).text, ==, "1.5 GiB");
    g_assert_cmpstr(size_format(UINT64_MAX).text, ==, "16.0 EiB");
}

static void words_match_whole_in_any_case(void)
{
    g_assert_cmpint(name_index(MODE_NAMES, "Wb"), ==, MODE_WB);
    g_assert_cmpint(name_index(MODE_NAMES, "pt"), ==, MODE_PT);
    g_assert_cmpint(name_index(COHERENCE_NAMES, "EXCLUSIVE"), ==, COHERENCE_EXCLUSIVE);
    g_assert_cmpint(name_index(CUTOFF_NAMES, "never"), ==, CUTOFF_NEVER);
    g_assert_cmpint(name_index(EVICTION_NAMES, "random"), ==, EVICTION_RANDOM);
    g_assert_cmpint(name_index(CLEANING_NAMES, "nop"), ==, CLEANING_NOP);
    g_assert_cmpint(name_index(MODE_NAMES, "w"), ==, -1);
    g_assert_cmpint(name_index(MODE_NAMES, ""), ==, -1);
}

static void only_printable_text_reaches_a_terminal(void)
{
    const char *const pairs[][2] = {
        {"caf\xc3\xa9 \xe6\x97\xa5", "caf\xc3\xa9 \xe6\x97\xa5"},
        {"a\n\x1b[2J", "a\\x0a\\x1b[2J"},
        {"cut\xc3", "cut\\xc3"},
        {"\xc2\x9b", "\\xc2\\x9b"},
        {"\xe2\x80\xae", "\\xe2\\x80\\xae"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(pairs); i++) {
        g_autofree char *shown = text_printable(pairs[i][0]);
        g_assert_cmpstr(shown, ==, pairs[i][1]);
    }
}

static void paths_split_and_join_at_whole_names(void)
{
    g_assert_cmpstr(path_below("a/b/c", "a"), ==, "b/c");
    g_assert_cmpstr(path_below("a/b", "a/b"), ==, "");
    g_assert_cmpstr(path_below("a/b", ""), ==, "a/b");
    g_assert_null(path_below("ab/c", "a"));
    g_assert_null(path_below("a", "a/b"));

    const char *const joins[][3] = {
        {"a", "b", "a/b"}, {"", "b", "b"}, {"a", "", "a"}, {"", "", ""}};
    for (size_t i = 0; i < G_N_ELEMENTS(joins); i++) {
        g_autofree char *joined = path_join(joins[i][0], joins[i][1]);
        g_assert_cmpstr(joined, ==, joins[i][2]);
    }
}

static void a_checksum_sees_every_bit_and_the_seed(void)
{
    static unsigned char sector[4096];
    uint64_t whole = checksum(sector, sizeof sector, 1);
    g_assert_cmpuint(checksum(sector, sizeof sector, 2), !=, whole);
    for (size_t bit = 0; bit < 8 * sizeof sector; bit++) {
        sector[bit / 8] ^= 1 << bit % 8;
        g_assert_cmpuint(checksum(sector, sizeof sector, 1), !=, whole);
        sector[bit / 8] = 0;
    }
}

static void the_disk_formats_hashes_never_change(void)
{
    g_assert_cmphex(checksum("", 0, 0), ==, 0x2d06800538d394c2);
    g_assert_cmphex(scramble(1), ==, 0xca009717f87d8879);
}

#define ADD(test) g_test_add_func("/values/" #test, test)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(sizes_read_as_people_type_them);
    ADD(what_is_no_size_is_refused);
    ADD(a_percentage_is_a_share_of_the_whole);
    ADD(sizes_print_in_the_nearest_unit);
    ADD(words_match_whole_in_any_case);
    ADD(only_printable_text_reaches_a_terminal);
    ADD(paths_split_and_join_at_whole_names);
    ADD(a_checksum_sees_every_bit_and_the_seed);
    ADD(the_disk_formats_hashes_never_change);
    return g_test_run();
}
