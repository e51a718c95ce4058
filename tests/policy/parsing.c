#include "parsing.h"

#include <string.h>

static int try_parse(const void *bytes, size_t length, Classes **classes, struct problem *problem)
{
    struct class_file file = {"classes", bytes, length, "/mnt/top", "/srv/back"};
    return classes_parse(&file, classes, problem);
}

Classes *parse_bytes(const void *bytes, size_t length)
{
    Classes *classes = NULL;
    struct problem problem;
    if (try_parse(bytes, length, &classes, &problem))
        g_error("%s", problem.text);
    return classes;
}

Classes *parse(const char *text)
{
    return parse_bytes(text, strlen(text));
}

static void assert_like(const char *said, const char *expected)
{
    if (!g_pattern_match_simple(expected, said))
        g_error("\"%s\" is not like \"%s\"", said, expected);
}

void assert_refused(const char *text, const char *expected)
{
    Classes *classes = NULL;
    struct problem problem = {"accepted"};
    int error = try_parse(text, strlen(text), &classes, &problem);
    assert_like(problem.text, expected);
    g_assert_cmpint(error, <, 0);
    g_assert_null(classes);
}

void assert_warned(const char *text, const char *expected)
{
    g_autoptr(Classes) classes = parse(text);
    g_autofree char *said = g_strjoinv("\n", (char **)classes_warnings(classes));
    assert_like(said, expected);
}

const char *class_of(const Classes *classes, const char *path, uint64_t size)
{
    return classes_get(classes, classes_classify(classes, path, size).partition)->name;
}
