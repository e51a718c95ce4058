/* libFuzzer's entry to both class file parsers. The files in etc/ make a good first corpus. */
#include <string.h>

#include "policy/classes.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static void check_verdict(const struct classes *classes, const char *path, uint64_t size)
{
    struct class_verdict verdict = classes_classify(classes, path, size);
    struct class_request request = {.file_size = size, .length = 4096};
    g_assert_true(verdict_holds(&verdict, size));
    g_assert_cmpint(classes_classify(classes, path, verdict.smallest).partition, ==,
                    verdict.partition);
    if (verdict.largest != SIZE_OF_FOLDER)
        g_assert_cmpint(classes_classify(classes, path, verdict.largest).partition, ==,
                        verdict.partition);
    g_assert_nonnull(classes_get(classes, classes_classify_request(classes, &verdict, &request)));
    g_autofree char *why = classes_explain(classes, path, size);
    g_assert_true(g_utf8_validate(why, -1, NULL));
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
    struct class_file file = {"f", bytes, length, "/m", "/b"};
    struct classes *classes = NULL;
    struct problem problem;
    if (classes_parse(&file, &classes, &problem)) {
        g_assert_true(g_str_has_prefix(problem.text, "f:") && !strchr(problem.text, '\n'));
        return 0;
    }
    struct partition_rule rules[PARTITION_COUNT];
    classes_rules(classes, 8192, 4096, rules);
    check_verdict(classes, "a/b/c.log", 4096);
    check_verdict(classes, "a", 0);
    classes_classify(classes, "", SIZE_OF_FOLDER);
    classes_unref(classes);
    return 0;
}
