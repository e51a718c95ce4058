#include <string.h>

#include "parsing.h"

static const char EXAMPLE[] = "# Two classes.\n"
                              "[code]\n"
                              "match = Café/ ; *.kdbx\n"
                              "mode = wb\n"
                              "priority = 10\n"
                              "min = 2M\n"
                              "\n"
                              "[films]\n"
                              "match = Videos/; *.mkv\n"
                              "larger = 100M\n"
                              "max = 25%\n"
                              "pin = yes\n"
                              "seq_cutoff = always\n";

static void assert_is_example(const Classes *classes)
{
    const struct io_class *code = classes_find(classes, "code"), *films = classes_get(classes, 2);
    g_assert_cmpint(code->mode, ==, MODE_WB);
    g_assert_cmpint(code->priority, ==, 10);
    g_assert_cmpint(code->seq_cutoff, ==, AS_MOUNTED);
    g_assert_cmpuint(code->min.bytes, ==, 2 * MIB);
    g_assert_cmpint(films->mode, ==, AS_MOUNTED);
    g_assert_cmpint(films->priority, ==, PRIORITY_DEFAULT);
    g_assert_cmpint(films->seq_cutoff, ==, CUTOFF_ALWAYS);
    g_assert_true(films->pinned && !code->pinned);
    g_assert_cmpstr(class_of(classes, "x/Café/a.mkv", GIB), ==, "code");
    g_assert_cmpstr(class_of(classes, "keys.kdbx", 1), ==, "code");
    g_assert_cmpstr(class_of(classes, "a.mkv", GIB), ==, "films");
    g_assert_cmpstr(class_of(classes, "a.mkv", 100 * MIB), ==, "default");
    g_assert_null(*classes_warnings(classes));
}

static void test_encodings(void)
{
    const char *encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    const char *ends[] = {"\n", "\r\n", "\r"};
    for (unsigned variant = 0; variant < 5 * 3 * 2; variant++) {
        g_autoptr(GString) text = g_string_new(EXAMPLE);
        g_string_replace(text, "\n", ends[variant % 3], 0);
        g_string_prepend(text, variant % 2 ? "\xef\xbb\xbf" : "");
        gsize length = 0;
        g_autofree char *bytes =
            g_convert(text->str, -1, encodings[variant % 5], "UTF-8", NULL, &length, NULL);
        g_autoptr(Classes) classes = parse_bytes(bytes, length);
        assert_is_example(classes);
    }
}

static void test_loose_typing(void)
{
    g_autoptr(Classes) classes = parse("; caf\xe9\n"
                                       "  [ code ]  # mine\n"
                                       "  MATCH: \"Café/\"  # a comment; not.a.pattern\n"
                                       "     *.kdbx;\n"
                                       "  Mode\t=\t\"WB\" ; fast\n"
                                       "    priority=10#dear\n"
                                       "min = 2 MiB\u00a0\n"
                                       "[films]\nmatch = Videos/\nmatch = *.mkv\nlarger = 100mb\n"
                                       "pin = True\nseq_cutoff = Always");
    assert_is_example(classes);
    g_assert_cmpstr(class_of(classes, "not.a.pattern", 1), ==, "default");
}

static void test_patterns(void)
{
    static const struct {
        const char *list, *path;
        bool matches;
    } CASES[] = {
        {"a", "x/a", true},
        {"a", "x/a/y", true},
        {"a", "ab", false},
        {"a", "A", false},
        {"a/", "a", false},
        {"a/", "x/a/y", true},
        {"/a", "x/a", false},
        {"/a", "a/x", true},
        {"a/b", "x/a/b", false},
        {"a/*.c", "a/x/y.c", false},
        {"*.c", "x/.c", true},
        {"**/a/b", "x/y/a/b", true},
        {"**/a/b", "a/b", true},
        {"a/**", "a", false},
        {"a/**", "a/x/y", true},
        {"a/**/b", "a/b", true},
        {"a/**/b/c", "a/b/x/b/c", true},
        {"a/**/b", "a/xb", false},
        {"a**b", "a/b", false},
        {"?.[a-c]", "x.b", true},
        {"[!a]", "a", false},
        {"[[:digit:]]x", "7x", true},
        {"[]]", "]", true},
        {"\\*", "a", false},
        {"\\!a", "!a", true},
        {"\\#a", "#a", true},
        {"C# x", "C# x", true},
        {"a\\;b", "a;b", true},
        {"a\\ ", "a ", true},
        {"\\[a", "[a", true},
        {"a=b", "a=b", true},
        {"*.c; !a.c", "a.c", false},
        {"!a.c; *.c", "a.c", true},
        {"a/; !*.c", "a/x.c", true},
        {"a/*; !a/b/", "a/b/x", false},
        {"a/*; !a/b/", "a/c/x", true},
        {"\"a; b\" # c", "b", true},
        {"\"a\"; \"b\"", "b", true},
        {"", "a", false},
    };
    for (size_t index = 0; index < G_N_ELEMENTS(CASES); index++) {
        g_autofree char *text = g_strdup_printf("[c]\nmatch = %s\n", CASES[index].list);
        g_autoptr(Classes) classes = parse(text);
        if (classes_classify(classes, CASES[index].path, 0).partition != CASES[index].matches)
            g_error("\"%s\" is wrong about \"%s\"", CASES[index].list, CASES[index].path);
    }
}

static void test_sizes_and_folders(void)
{
    g_autoptr(Classes) classes = parse("[mid]\nmatch = a/\nlarger = 10\nsmaller = 20\n"
                                       "[huge]\nlarger = 99\n[b]\nmatch = b/\n[unmatched]\n");
    const uint64_t ranges[][3] = {{0, 10, 0}, {11, 19, 1}, {20, 99, 0}, {100, UINT64_MAX - 1, 2}};
    for (size_t index = 0; index < G_N_ELEMENTS(ranges); index++) {
        struct class_verdict verdict = classes_classify(classes, "a/x", ranges[index][0]);
        g_assert_cmpuint(verdict.smallest, ==, ranges[index][0]);
        g_assert_cmpuint(verdict.largest, ==, ranges[index][1]);
        g_assert_cmpuint(verdict.partition, ==, ranges[index][2]);
        g_assert_false(verdict.per_request);
    }
    g_assert_cmpstr(class_of(classes, "b", SIZE_OF_FOLDER), ==, "b");
    g_assert_cmpstr(class_of(classes, "", SIZE_OF_FOLDER), ==, "default");
    g_assert_cmpint(classes_find(classes, "Unmatched")->partition, ==, 4);
}

static void test_explanation(void)
{
    g_autoptr(Classes) classes = parse(EXAMPLE);
    g_autofree char *film = classes_explain(classes, "a.mkv", GIB);
    g_autofree char *other = classes_explain(classes, "a.txt", GIB);
    g_assert_cmpstr(film, ==, "classes:8: matches \"*.mkv\" and is larger than 100.0 MiB");
    g_assert_cmpstr(other, ==, "no rule matches");
}

static void test_partition_rules(void)
{
    g_autoptr(Classes) classes =
        parse("[Default]\npriority = 7\nmin = 50%\n[a]\nmax = 25%\n[b]\nmin = 1T\n");
    struct partition_rule rules[PARTITION_COUNT];
    classes_rules(classes, 3000, 4096, rules);
    g_assert_cmpint(rules[0].priority, ==, 7);
    g_assert_cmpuint(rules[0].max, ==, UINT32_MAX);
    g_assert_cmpuint(rules[0].min, ==, 1000);
    g_assert_cmpuint(rules[1].max, ==, 750);
    g_assert_cmpuint(rules[2].min, ==, 2000);
    g_assert_cmpint(rules[3].priority, ==, 255);
    g_assert_true(rules[PARTITION_PINNED].pinned);
}

static void test_errors(void)
{
    assert_refused("[a]\r\n\r\nmode = fast", "classes:3: mode is one of wt, *\"fast\"");
    assert_refused("[a]\npriorty = 3", "classes:2: unknown key \"priorty\"*priority*");
    assert_refused("[a]\npriority = 256", "classes:2: priority is*");
    assert_refused("[a]\npriority = 1.5", "classes:2: priority is*");
    assert_refused("[a]\nmax = 140%", "classes:2: max is*");
    assert_refused("[a]\nmax = 1M\nmin = 2M", "classes:3: min is above max");
    assert_refused("[a]\nlarger = 2M\nsmaller = 1M", "classes:3: no file*");
    assert_refused("[a]\nmode = wb\nmode = wt", "classes:3: mode is set twice*");
    assert_refused("[a]\nmode wb\nmode = x", "classes:2: expected*");
    assert_refused("[a]\nmode = wb\n\vx", "classes:3: expected*");
    assert_refused("mode = wb", "classes:1: mode needs a*");
    assert_refused("[a]\n[b\n", "classes:2: *");
    assert_refused("[a]\n[A]", "classes:2: there is a class [a] already");
    assert_refused("[]", "classes:1: a class's name*");
    assert_refused("[a] mode = wb", "classes:1: *of its own");
    assert_refused("[default]\nmatch = a", "classes:2: [default] takes*");
    assert_refused("[a]\nmatch = x[", "classes:2: *not closed*");
    assert_refused("[a]\nmatch = x\\", "classes:2: *nothing to escape*");
    assert_refused("[a]\nmatch = ./x", "classes:2: *top of the mount");
    assert_refused("[a]\nmatch = !", "classes:2: *names nothing*");
    assert_refused("[a]\nmatch = x #y", "classes:2: *comment*");
    assert_refused("[a]\nmatch = caf\xe9", "classes:2: *caf\\xe9*UTF-8");
    assert_refused("[a]\nmode = \033[2J", "classes:2: *\\x1b[2J*");
}

static void test_warnings(void)
{
    assert_warned("[a]\nmatch = *.a, *.b", "classes:2: *separates patterns");
    assert_warned("[a]\nmatch = /mnt/top/x/", "classes:2: *relative to the mount");
    assert_warned("[a]\nmatch = x/; !x/y/", "classes:2: *no effect*");
    assert_warned("[a]\nmatch = x/*; !x/y/", "");
}

static void test_limits(void)
{
    g_autoptr(GString) text = g_string_new("[long]\nmatch = ");
    for (int index = 0; index < 1000; index++)
        g_string_append_printf(text, "*.e%d ; ", index);
    for (int index = 2; index <= CLASS_LIMIT; index++)
        g_string_append_printf(text, "\n[c%d]\nmatch = d%d/", index, index);
    g_autoptr(Classes) classes = parse(text->str);
    g_assert_cmpstr(class_of(classes, "a.e999", 0), ==, "long");
    g_assert_cmpstr(class_of(classes, "d250/a", 0), ==, "c250");

    assert_refused(g_string_append(text, "\n[more]")->str, "classes:501: *250 classes at most");
    g_autofree char *huge = g_strnfill(CLASS_FILE_LIMIT + 1, '\n');
    assert_refused(huge, "classes: *1.0 MiB at most");
    g_autoptr(Classes) empty = parse_bytes(NULL, 0);
    g_assert_cmpstr(class_of(empty, "a", 0), ==, "default");
}

static void test_shipped_files(void)
{
    static const struct {
        const char *file, *path;
        uint64_t size;
        const char *class;
    } CASES[] = {
        {"desktop.ioclass", ".mozilla/firefox/p/places.sqlite", MIB, "profiles"},
        {"desktop.ioclass", "Projects/a/node_modules/b.js", KIB, "build-output"},
        {"desktop.ioclass", "Projects/a/b.js", KIB, "source"},
        {"desktop.ioclass", "Videos/a.mkv", GIB, "media"},
        {"desktop.ioclass", "Videos/a.srt", KIB, "default"},
        {"nas.ioclass", "photos/#recycle/a.jpg", KIB, "backups"},
        {"nas.ioclass", "films/a.mkv", GIB, "large-files"},
        {"build-server.ioclass", "workspaces/7/a/build/b", KIB, "output"},
        {"build-server.ioclass", "workspaces/7/a/b.c", KIB, "checkouts"},
    };
    for (size_t index = 0; index < G_N_ELEMENTS(CASES); index++) {
        g_autofree char *text = NULL;
        const char *path = g_test_get_filename(G_TEST_DIST, "etc", CASES[index].file, NULL);
        g_assert_true(g_file_get_contents(path, &text, NULL, NULL));
        g_autoptr(Classes) classes = parse(text);
        g_assert_null(*classes_warnings(classes));
        g_assert_cmpstr(class_of(classes, CASES[index].path, CASES[index].size), ==,
                        CASES[index].class);
    }
}

static void test_manual(void)
{
    g_autofree char *page = NULL;
    const char *path = g_test_get_filename(G_TEST_DIST, "docs", "ioclass.md", NULL);
    g_assert_true(g_file_get_contents(path, &page, NULL, NULL));
    g_auto(GStrv) blocks = g_strsplit(page, "```", -1);
    int examples = 0;
    for (char **block = blocks; *block; block++) {
        if (g_str_has_prefix(*block, "ini\n") || g_str_has_prefix(*block, "csv\n")) {
            classes_unref(parse(strchr(*block, '\n')));
            examples++;
        }
    }
    g_assert_cmpint(examples, >, 2);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/ini/encodings", test_encodings);
    g_test_add_func("/ini/loose-typing", test_loose_typing);
    g_test_add_func("/ini/patterns", test_patterns);
    g_test_add_func("/ini/sizes-and-folders", test_sizes_and_folders);
    g_test_add_func("/ini/explanation", test_explanation);
    g_test_add_func("/ini/partition-rules", test_partition_rules);
    g_test_add_func("/ini/errors", test_errors);
    g_test_add_func("/ini/warnings", test_warnings);
    g_test_add_func("/ini/limits", test_limits);
    g_test_add_func("/ini/shipped-files", test_shipped_files);
    g_test_add_func("/ini/manual", test_manual);
    return g_test_run();
}
