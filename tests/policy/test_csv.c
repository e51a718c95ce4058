#include "parsing.h"

#define HEADER "IO class id,IO class name,Eviction priority,Allocation\n"

static int id_of(const char *rows, const char *path, uint64_t size)
{
    g_autofree char *text = g_strconcat(HEADER, rows, NULL);
    g_autoptr(Classes) classes = parse(text);
    return classes_classify(classes, path, size).partition;
}

static void test_or_binds_tighter(void)
{
    const char *and_first = "1,file_size:0&extension:a|extension:b,1,1";
    const char *or_first = "1,extension:a|extension:b&file_size:0,1,1";
    g_assert_cmpint(id_of(and_first, "x.b", 0), ==, 1);
    g_assert_cmpint(id_of(and_first, "x.b", 1), ==, 0);
    g_assert_cmpint(id_of(or_first, "x.a", 0), ==, 1);
    g_assert_cmpint(id_of(or_first, "x.a", 1), ==, 0);
}

static void test_last_match_and_done(void)
{
    g_assert_cmpint(id_of("7,extension:a,1,1\n2,extension:a,1,1", "x.a", 0), ==, 7);
    g_assert_cmpint(id_of("7,extension:a,1,1\n2,extension:a&done,1,1", "x.a", 0), ==, 2);
    g_assert_cmpint(id_of("7,extension:a,1,1\n2,extension:b&done,1,1", "x.a", 0), ==, 7);
    g_assert_cmpint(id_of("7,extension:a,1,1\n2,extension:b|done,1,1", "x.a", 0), ==, 2);
    g_assert_cmpint(id_of("2,done&extension:b,1,1", "x.a", 0), ==, 2);
    g_assert_cmpint(id_of("1,extension:a,1,1\n2,io_class:1,1,1", "x.a", 0), ==, 2);
    g_assert_cmpint(id_of("1,extension:a,1,1\n2,io_class:1,1,1", "x.b", 0), ==, 0);
}

static void test_paths(void)
{
    g_assert_cmpint(id_of("1,directory:/mnt/top/db/,1,1", "db/a/b", 0), ==, 1);
    g_assert_cmpint(id_of("1,directory:/mnt/top/db,1,1", "db", SIZE_OF_FOLDER), ==, 1);
    g_assert_cmpint(id_of("1,directory:/mnt/top/db,1,1", "db2/a", 0), ==, 0);
    g_assert_cmpint(id_of("1,directory://srv/back/x/../db,1,1", "db/a", 0), ==, 1);
    g_assert_cmpint(id_of("1,directory:/,1,1", "a", 0), ==, 1);
    g_assert_cmpint(id_of("1,directory:/mnt/topmost,1,1", "most/a", 0), ==, 0);
    g_assert_cmpint(id_of("1,extension:gz,1,1", "a.tar.gz", 0), ==, 1);
    g_assert_cmpint(id_of("1,extension:gz,1,1", "a.GZ", 0), ==, 0);
    g_assert_cmpint(id_of("1,file_name_prefix:ab,1,1", "x/abc", 0), ==, 1);
    g_assert_cmpint(id_of("1,file_name_prefix:ab,1,1", "abc/x", 0), ==, 0);
}

static void test_comparisons(void)
{
    const char *cases[][2] = {{"", "010"},    {"eq:", "010"}, {"ne:", "101"}, {"lt:", "100"},
                              {"le:", "110"}, {"gt:", "001"}, {"ge:", "011"}};
    for (size_t index = 0; index < G_N_ELEMENTS(cases); index++) {
        g_autofree char *text = g_strdup_printf(HEADER "1,file_size:%s1,1,1", cases[index][0]);
        g_autoptr(Classes) classes = parse(text);
        const char *expected = cases[index][1];
        for (uint64_t size = 0; size < 3; size++) {
            struct class_verdict verdict = classes_classify(classes, "a", size);
            g_assert_cmpint(verdict.partition, ==, expected[size] - '0');
            g_assert_cmpint(verdict_holds(&verdict, 1), ==, expected[size] == expected[1]);
        }
    }
}

static void test_requests(void)
{
    g_autoptr(Classes) classes = parse(HEADER "1,extension:txt&done,1,1\n"
                                              "2,extension:db&file_offset:lt:4096,1,1\n"
                                              "3,io_direction:write&request_size:ge:8192,1,1\n"
                                              "4,pid:7|process_name:rsync,1,1\n5,direct,1,1\n");
    const struct class_request requests[] = {
        {.offset = 4096, .length = 8192},
        {.offset = 4096, .write = true},
        {.offset = 0},
        {.write = true, .length = 8192},
        {.pid = 7},
        {.process_name = "rsync"},
        {.direct = true},
    };
    const int expected[] = {0, 0, 2, 3, 4, 4, 5};
    struct class_verdict table = classes_classify(classes, "a.db", 0);
    struct class_verdict other = classes_classify(classes, "a.c", 0);
    for (size_t index = 0; index < G_N_ELEMENTS(requests); index++)
        g_assert_cmpint(classes_classify_request(classes, &table, &requests[index]), ==,
                        expected[index]);
    g_assert_cmpint(classes_classify_request(classes, &other, &requests[2]), ==, 0);
    g_assert_true(table.per_request && classes_need_process_name(classes));
    g_assert_false(classes_classify(classes, "a.txt", 0).per_request);

    g_autofree char *why = classes_explain(classes, "a.txt", 0);
    g_assert_cmpstr(why, ==, "classes:2: matches \"extension:txt&done\", which ends the search");
}

static void test_settings_however_saved(void)
{
    const char *files[] = {
        HEADER "1,extension:a,,0.25\n2,extension:b,9,0\n33,prefetch,255,1\n",
        "\xef\xbb\xbfsep=;\r\nio class id;IO Class Name;Eviction priority;Allocation;\r\n;;;\r\n"
        "1;extension:a;;0,25;\r\n2;extension:b;9;0;\r\n",
        "Allocation\tEviction priority\tIO class name\tIO class id\n25%\t\textension:a\t1\n"
        "0.00\t9.0\textension:b\t2",
        "My classes,,,\n\n" HEADER
        "\"1\", \"extension:a\" ,\"\",\"0,25\"\n 2 , extension:b , 9 , 0",
    };
    for (size_t index = 0; index < G_N_ELEMENTS(files); index++) {
        g_autoptr(Classes) classes = parse(files[index]);
        struct partition_rule rules[PARTITION_COUNT];
        classes_rules(classes, 1000, 4096, rules);
        g_assert_cmpint(rules[0].priority, ==, 255);
        g_assert_true(rules[1].pinned && !rules[2].pinned);
        g_assert_cmpuint(rules[1].max, ==, 250);
        g_assert_cmpint(rules[2].priority, ==, 9);
        g_assert_cmpint(classes_get(classes, 2)->mode, ==, MODE_PT);
        g_assert_cmpstr(class_of(classes, "x.a", 0), ==, "extension:a");
    }
}

/* The shape of the file that Open CAS ships: a ladder of sizes, between `metadata` and `direct`. */
static void test_size_ladder(void)
{
    g_autoptr(GString) text = g_string_new(HEADER "0,unclassified,22,1\n1,metadata&done,0,1\n");
    for (int step = 0; step < 10; step++)
        g_string_append_printf(text, "%d,file_size:le:%d&done,%d,1\n", 11 + step, 4096 << 2 * step,
                               9 + step);
    g_string_append(
        text, "21,file_size:gt:1073741824&done,19,1\n22,direct&done,20,1\n33,prefetch,255,1\n");
    g_autoptr(Classes) classes = parse(text->str);
    struct class_verdict verdict = classes_classify(classes, "a", 5000);
    g_assert_cmpint(verdict.partition, ==, 12);
    g_assert_cmpuint(verdict.smallest, ==, 4097);
    g_assert_cmpuint(verdict.largest, ==, 16384);
    g_assert_false(verdict.per_request);
    g_assert_cmpint(classes_get(classes, 0)->priority, ==, 22);
}

static void test_warnings(void)
{
    assert_warned(
        HEADER "1,lba:gt:0|core_id:1,1,1\n2,wlth:1|metadata,1,1",
        "classes:2: lba *\nclasses:2: core_id *\nclasses:3: wlth *\nclasses:3: metadata *");
    assert_warned(HEADER "1,directory:/else,1,1", "classes:2: directory:/else is outside*");
    assert_warned(HEADER "1,extension:tar.gz,1,1", "classes:2: *never matches*");
    g_assert_cmpint(id_of("1,lba:ge:0,1,1", "a", 0), ==, 0);
}

static void test_errors(void)
{
    assert_refused(HEADER, "classes:1: no class follows*");
    assert_refused("IO class id,IO class name,Allocation\n",
                   "classes:1: *\"Eviction priority\" is missing");
    assert_refused("IO class id,Name\n", "classes:1: unknown column \"Name\"*");
    assert_refused(HEADER "34,done,1,1", "classes:2: the id is*");
    assert_refused(HEADER "1,done,1,1\n\n1,done,1,1", "classes:4: there is a class 1 already");
    assert_refused(HEADER "0,done,1,1", "classes:2: class 0 must be named unclassified");
    assert_refused(HEADER "1,done,256,1", "classes:2: the priority*");
    assert_refused(HEADER "1,done,1,", "classes:2: the allocation*");
    assert_refused(HEADER "1,done,1,1.5", "classes:2: the allocation*");
    assert_refused(HEADER "1,done,1,0,5", "classes:2: *more fields*");
    assert_refused(HEADER "1,done,1", "classes:2: \"Allocation\" is missing");
    assert_refused(HEADER "1,\"done,1,1", "classes:2: a quote*");
    assert_refused(HEADER "1,direct&,1,1", "classes:2: a condition is missing*");
    assert_refused(HEADER "1,direct & done,1,1", "classes:2: unknown condition*no spaces*");
    assert_refused(HEADER "1,done&colour:red,1,1", "classes:2: unknown condition \"colour\"");
    assert_refused(HEADER "1,file_size:le:4K,1,1", "classes:2: *decimal number*");
    assert_refused(HEADER "1,file_size:about:4,1,1", "classes:2: *compares with*");
    assert_refused(HEADER "1,directory:db,1,1", "classes:2: *absolute*");
    assert_refused(HEADER "1,io_direction:up,1,1", "classes:2: *read or write*");
}

static void test_fact_limit(void)
{
    g_autoptr(GString) rule = g_string_new(NULL);
    g_autoptr(GString) rows = g_string_new(HEADER);
    for (int clause = 0; clause < CLASS_PATH_BIT_LIMIT / 4; clause++)
        g_string_append(rule, "extension:a&");
    for (int id = 1; id <= 4; id++)
        g_string_append_printf(rows, "%d,%sfile_size:0,1,1\n", id, rule->str);
    g_autoptr(Classes) classes = parse(rows->str);
    g_assert_true(g_str_has_suffix(class_of(classes, "x.a", 0), ", id 4"));
    assert_refused(g_string_append(rows, "5,extension:b,1,1")->str, "classes:6: *256 places*");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/csv/or-binds-tighter", test_or_binds_tighter);
    g_test_add_func("/csv/last-match-and-done", test_last_match_and_done);
    g_test_add_func("/csv/paths", test_paths);
    g_test_add_func("/csv/comparisons", test_comparisons);
    g_test_add_func("/csv/requests", test_requests);
    g_test_add_func("/csv/settings-however-saved", test_settings_however_saved);
    g_test_add_func("/csv/size-ladder", test_size_ladder);
    g_test_add_func("/csv/warnings", test_warnings);
    g_test_add_func("/csv/errors", test_errors);
    g_test_add_func("/csv/fact-limit", test_fact_limit);
    return g_test_run();
}
