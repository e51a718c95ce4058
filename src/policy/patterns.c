#include "policy/patterns.h"

#include <fnmatch.h>
#include <glib.h>
#include <string.h>

/* The part of a pattern between two slashes. Most kinds need no fnmatch(), which is slow. */
struct part {
    enum { PART_LITERAL, PART_SUFFIX, PART_GLOB, PART_ANY_DEPTH } kind;
    char *text;
};

struct pattern {
    char *text;
    bool negated, only_folders, anchored;
    size_t count;
    struct part *parts;
};

struct patterns {
    GPtrArray *list;
};

struct path_names path_names_split(const char *path, bool folder)
{
    char **names = g_strsplit(path, "/", -1);
    return (struct path_names){.names = names, .depth = g_strv_length(names), .folder = folder};
}

void path_names_clear(struct path_names *path)
{
    g_strfreev(path->names);
}

static void pattern_free(void *argument)
{
    struct pattern *pattern = argument;
    for (size_t index = 0; index < pattern->count; index++)
        g_free(pattern->parts[index].text);
    g_free(pattern->parts);
    g_free(pattern->text);
    g_free(pattern);
}

struct patterns *patterns_new(void)
{
    struct patterns *patterns = g_new(struct patterns, 1);
    patterns->list = g_ptr_array_new_with_free_func(pattern_free);
    return patterns;
}

void patterns_free(struct patterns *patterns)
{
    if (!patterns)
        return;
    g_ptr_array_unref(patterns->list);
    g_free(patterns);
}

/* The "]" that closes the set that `at` opens, or NULL. */
static const char *set_end(const char *at)
{
    at += at[1] == '!' || at[1] == '^' ? 2 : 1;
    for (const char *first = at; *at; at++) {
        if (*at == ']' && at != first)
            return at;
        if (*at == '\\' && at[1])
            at++;
        else if (g_str_has_prefix(at, "[:") && strstr(at + 2, ":]"))
            at = strstr(at + 2, ":]") + 1;
    }
    return NULL;
}

/* What is wrong with one name of a pattern, or NULL. In Git such a pattern would silently match
 * nothing. */
static const char *name_fault(const char *name)
{
    if (!*name)
        return "has an empty name";
    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return "has \".\" or \"..\" in it; start with \"/\" for the top of the mount";
    for (const char *at = name; *at; at++) {
        if (*at == '\\' && !at[1])
            return "has a \"\\\" with nothing to escape; folders end with \"/\"";
        at = *at == '[' ? set_end(at) : at + (*at == '\\');
        if (!at)
            return "has a \"[\" that is not closed; write \"\\[\" for the character";
    }
    return NULL;
}

static void add_part(struct pattern *pattern, const char *name)
{
    static const char SPECIAL[] = "*?[\\";
    struct part part = {.kind = PART_GLOB, .text = g_strdup(name)};
    size_t stars = strspn(name, "*");
    if (pattern->anchored && stars >= 2 && !name[stars])
        part.kind = PART_ANY_DEPTH;
    else if (stars <= 1 && !strpbrk(name + stars, SPECIAL))
        part.kind = stars ? PART_SUFFIX : PART_LITERAL;
    pattern->parts[pattern->count++] = part;
}

const char *patterns_add(struct patterns *patterns, const char *text)
{
    struct pattern pattern = {.negated = *text == '!', .only_folders = g_str_has_suffix(text, "/")};
    g_autofree char *body =
        g_strndup(text + pattern.negated, strlen(text) - pattern.negated - pattern.only_folders);
    g_auto(GStrv) names = g_strsplit(body + (*body == '/'), "/", -1);
    if (!*names)
        return "names nothing; \"*\" matches everything";
    for (char **name = names; *name; name++)
        if (name_fault(*name))
            return name_fault(*name);

    pattern.text = g_strdup(text);
    pattern.anchored = strchr(body, '/');
    pattern.parts = g_new0(struct part, g_strv_length(names) + 1);
    for (char **name = names; *name; name++)
        add_part(&pattern, *name);
    /* At the end, two stars mean what is inside a folder, without the folder itself. */
    if (pattern.parts[pattern.count - 1].kind == PART_ANY_DEPTH)
        add_part(&pattern, "*");
    g_ptr_array_add(patterns->list, g_memdup2(&pattern, sizeof pattern));
    return NULL;
}

static bool part_matches(const struct part *part, const char *name)
{
    if (part->kind == PART_LITERAL)
        return *part->text == *name && strcmp(part->text, name) == 0;
    if (part->kind == PART_SUFFIX)
        return g_str_has_suffix(name, part->text + 1);
    return fnmatch(part->text, name, 0) == 0;
}

/* On a mismatch, backtracks only to the latest double star, so the time is never exponential. */
static bool pattern_matches(const struct pattern *pattern, char *const *names, size_t depth)
{
    if (!pattern->anchored)
        return part_matches(pattern->parts, names[depth - 1]);

    size_t part = 0, name = 0, retry_part = 0, retry_name = 0;
    while (name < depth) {
        if (part < pattern->count && pattern->parts[part].kind == PART_ANY_DEPTH) {
            retry_part = ++part;
            retry_name = name;
        } else if (part < pattern->count && part_matches(&pattern->parts[part], names[name])) {
            part++;
            name++;
        } else if (retry_part) {
            part = retry_part;
            name = ++retry_name;
        } else {
            return false;
        }
    }
    return part == pattern->count;
}

static const struct pattern *last_match(const struct patterns *patterns, char *const *names,
                                        size_t depth, bool folder)
{
    for (unsigned index = patterns->list->len; index-- > 0;) {
        const struct pattern *pattern = patterns->list->pdata[index];
        if ((folder || !pattern->only_folders) && pattern_matches(pattern, names, depth))
            return pattern;
    }
    return NULL;
}

const char *patterns_match(const struct patterns *patterns, const struct path_names *path)
{
    for (size_t depth = 1; depth <= path->depth; depth++) {
        bool folder = depth < path->depth || path->folder;
        const struct pattern *pattern = last_match(patterns, path->names, depth, folder);
        if (pattern && !pattern->negated)
            return pattern->text;
    }
    return NULL;
}
