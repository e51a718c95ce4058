#include "policy/match_list.h"

#include <string.h>

#include "base/text.h"

/* Whether an exception such as "!a/b" has no effect, because its parent folder is matched as a
 * whole. */
static bool exception_is_void(const struct patterns *patterns, const char *text)
{
    struct path_names above = path_names_split(text + 1 + (text[1] == '/'), true);
    above.depth -= 1 + g_str_has_suffix(text, "/");
    bool covered = patterns_match(patterns, &above);
    path_names_clear(&above);
    return covered;
}

static void warn_of_slips(struct reading *reading, struct patterns *patterns, const char *text)
{
    const char *mountpoint = reading->file->mountpoint;
    if (strstr(text, ", ") || strstr(text, ",*") || strstr(text, " *."))
        reading_warn(reading, "\"%s\" is one pattern; \";\" separates patterns", text);
    else if (g_str_has_prefix(text, "~/") || (mountpoint && path_below(text, mountpoint)))
        reading_warn(reading, "\"%s\" is taken as relative to the mount", text);
    else if (*text == '!' && exception_is_void(patterns, text))
        reading_warn(reading,
                     "\"%s\" has no effect inside a folder that is matched whole; give it a class "
                     "of its own, above this one",
                     text);
}

static int add_pattern(struct reading *reading, struct patterns *patterns, char *text)
{
    g_autofree char *untrimmed = g_strdup(text + blank_length(text));
    text = trim_blanks(text);
    /* A space after a backslash belongs to the pattern. */
    size_t length = strlen(text), backslashes = 0;
    while (backslashes < length && text[length - 1 - backslashes] == '\\')
        backslashes++;
    if (backslashes % 2 && untrimmed[length] == ' ') {
        untrimmed[length + 1] = '\0';
        text = untrimmed;
    }
    text = unquote(text);
    if (!*text)
        return 0;

    const char *fault = patterns_add(patterns, text);
    if (fault)
        return reading_fail(reading, "the pattern \"%.200s\" %s", text, fault);
    warn_of_slips(reading, patterns, text);
    return 0;
}

static int cut_comment(struct reading *reading, char *list)
{
    bool after_blank = false;
    for (char *at = list; *at; at += *at == '\\' && at[1] ? 2 : 1) {
        if (*at == '#' && after_blank) {
            if (at[1] && !blank_length(at + 1))
                return reading_fail(reading,
                                    "write \"# \" to start a comment, or \"\\#\" in a name");
            *at = '\0';
            break;
        }
        after_blank = g_ascii_isspace(*at);
    }
    return 0;
}

/* Quotes may stand around each pattern, or around them all. */
static char *unquote_list(char *list)
{
    g_autofree char *copy = g_strdup(list);
    char *trimmed = trim_blanks(copy);
    const char *inside = unquote(trimmed);
    g_autofree char *opening = g_strndup(trimmed, inside - trimmed);
    return *opening && strchr(inside, ';') && !strstr(inside, opening) ? unquote(trim_blanks(list))
                                                                       : list;
}

int match_list_parse(struct reading *reading, struct patterns *patterns, char *list)
{
    int error = cut_comment(reading, list);
    char *at = unquote_list(list);
    while (*at && !error) {
        char *start = at;
        while (*at && *at != ';')
            at += *at == '\\' && at[1] ? 2 : 1;
        if (*at)
            *at++ = '\0';
        error = add_pattern(reading, patterns, start);
    }
    return error;
}
