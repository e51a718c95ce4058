#include "policy/class_ini.h"

#include <ini.h>
#include <string.h>

#include "policy/match_list.h"

enum { NAME_LIMIT = 48 }; /* inih cuts longer ones short */

struct rule {
    uint8_t partition;
    unsigned line;
    struct patterns *patterns; /* NULL: any path */
    uint64_t from, below;      /* file sizes; 0 and UINT64_MAX if unbounded */
};

struct parser {
    struct reading *reading;
    int error;
    char *text;         /* the current line, whole and trimmed */
    bool line_given;    /* feed() has given inih the line; the extra line is next */
    size_t list_indent; /* a line indented this far continues `match`; 0: none can */
    struct io_class *class;
    struct rule *rule;  /* NULL in [default] */
    unsigned keys_seen; /* a bit for each of KEYS */
    bool default_seen;
};

static bool is_sized(const struct rule *rule)
{
    return rule->from > 0 || rule->below < UINT64_MAX;
}

static void free_rule(void *argument)
{
    struct rule *rule = argument;
    patterns_free(rule->patterns);
    g_free(rule);
}

static int set_word(struct parser *parser, const char *key, const char *const names[],
                    const char *value, int *index)
{
    *index = name_index(names, value);
    if (*index >= 0)
        return 0;
    g_autofree char *choices = g_strjoinv(", ", (char **)names);
    return reading_fail(parser->reading, "%s is one of %s, not \"%.80s\"", key, choices, value);
}

static int set_mode(struct parser *parser, const char *key, char *value)
{
    return set_word(parser, key, MODE_NAMES, value, &parser->class->mode);
}

static int set_cutoff(struct parser *parser, const char *key, char *value)
{
    return set_word(parser, key, CUTOFF_NAMES, value, &parser->class->seq_cutoff);
}

static int set_pin(struct parser *parser, const char *key, char *value)
{
    static const char *const ANSWERS[] = {"yes", "no", "true", "false", "on",
                                          "off", "1",  "0",    NULL};
    int answer = 0;
    int error = set_word(parser, key, ANSWERS, value, &answer);
    parser->class->pinned = answer % 2 == 0;
    return error;
}

static int set_priority(struct parser *parser, const char *key, char *value)
{
    unsigned priority = 0;
    if (!whole_number_parse(value, UINT8_MAX, &priority))
        return reading_fail(parser->reading, "%s is a number from 0 to 255, not \"%.80s\"", key,
                            value);
    parser->class->priority = (uint8_t)priority;
    return 0;
}

static int set_share(struct parser *parser, const char *key, char *value)
{
    struct amount *min = &parser->class->min, *max = &parser->class->max;
    if (!amount_parse(value, strcmp(key, "min") == 0 ? min : max))
        return reading_fail(parser->reading,
                            "%s is a size such as 2G, or a share up to 100%%, not \"%.80s\"", key,
                            value);
    /* A size and a share can be compared only once the cache's size is known. */
    if (max->percent > 0 ? min->percent > max->percent
                         : min->bytes > max->bytes || (min->percent > 0 && max->bytes == 0))
        return reading_fail(parser->reading, "min is above max");
    return 0;
}

static int set_size(struct parser *parser, const char *key, char *value)
{
    struct rule *rule = parser->rule;
    uint64_t size = 0;
    if (!size_parse(value, &size))
        return reading_fail(parser->reading, "%s is a size such as 100M, not \"%.80s\"", key,
                            value);
    if (strcmp(key, "larger") == 0)
        rule->from = size + 1;
    else
        rule->below = size;
    if (rule->from >= rule->below)
        return reading_fail(parser->reading, "no file's size is within larger and smaller");
    return 0;
}

static int set_match(struct parser *parser, const char *key, char *value)
{
    (void)key;
    const char *line = parser->reading->lines[parser->reading->line - 1];
    parser->list_indent = blank_length(line) + 1;
    /* An empty list still counts: the class then matches no file. */
    if (!parser->rule->patterns)
        parser->rule->patterns = patterns_new();
    return match_list_parse(parser->reading, parser->rule->patterns, value);
}

static const struct key {
    const char *name;
    int (*set)(struct parser *parser, const char *key, char *value);
    bool selects; /* says which files are in the class */
    bool list;    /* may be repeated, and has ";" in its value */
} KEYS[] = {
    {.name = "match", .set = set_match, .selects = true, .list = true},
    {.name = "larger", .set = set_size, .selects = true},
    {.name = "smaller", .set = set_size, .selects = true},
    {.name = "mode", .set = set_mode},
    {.name = "priority", .set = set_priority},
    {.name = "min", .set = set_share},
    {.name = "max", .set = set_share},
    {.name = "pin", .set = set_pin},
    {.name = "seq_cutoff", .set = set_cutoff},
};

static int refuse_key(struct parser *parser, const char *name)
{
    g_autoptr(GString) known = g_string_new(NULL);
    for (size_t index = 0; index < G_N_ELEMENTS(KEYS); index++)
        g_string_append_printf(known, "%s%s", index ? ", " : "", KEYS[index].name);
    return reading_fail(parser->reading, "unknown key \"%.80s\"; the keys are %s", name,
                        known->str);
}

static int set_key(struct parser *parser, const char *name, char *value)
{
    size_t index = 0;
    while (index < G_N_ELEMENTS(KEYS) && g_ascii_strcasecmp(KEYS[index].name, name))
        index++;
    if (index == G_N_ELEMENTS(KEYS))
        return refuse_key(parser, name);

    const struct key *key = &KEYS[index];
    if (!parser->class)
        return reading_fail(parser->reading, "%s needs a [class] line above it", key->name);
    if (key->selects && !parser->rule)
        return reading_fail(parser->reading,
                            "[default] takes what no class matches, so it has no %s", key->name);
    if (!key->list) {
        if (parser->keys_seen & (1U << index))
            return reading_fail(parser->reading, "%s is set twice in this class", key->name);
        value[strcspn(value, "#;")] = '\0';
        value = unquote(trim_blanks(value));
    }
    parser->keys_seen |= 1U << index;
    return key->set(parser, key->name, value);
}

static int begin_class(struct parser *parser, const char *name)
{
    struct reading *reading = parser->reading;
    struct classes *classes = reading->classes;
    const struct io_class *twin = class_set_find(classes, name);
    char *closing = strchr(parser->text, ']');
    if (!closing)
        return reading_fail(reading, "the \"[\" is not closed");
    const char *rest = trim_blanks(closing + 1);
    if (*rest && *rest != '#' && *rest != ';')
        return reading_fail(reading, "\"%.80s\" belongs on a line of its own", rest);
    if (!*name || closing - parser->text - 1 > NAME_LIMIT)
        return reading_fail(reading, "a class's name has 1 to %d bytes", NAME_LIMIT);
    if (twin && (twin->partition != PARTITION_DEFAULT || parser->default_seen))
        return reading_fail(reading, "there is a class [%s] already", twin->name);

    parser->keys_seen = 0;
    if (twin) {
        parser->default_seen = true;
        parser->class = classes->by_partition[PARTITION_DEFAULT];
        parser->rule = NULL;
        return 0;
    }
    if (classes->rules->len == CLASS_LIMIT)
        return reading_fail(reading, "there can be %d classes at most", CLASS_LIMIT);
    parser->class = class_set_add(classes, (uint8_t)(classes->rules->len + 1), name);
    parser->rule = g_new(struct rule, 1);
    *parser->rule = (struct rule){
        .partition = parser->class->partition, .line = reading->line, .below = UINT64_MAX};
    g_ptr_array_add(classes->rules, parser->rule);
    return 0;
}

/* inih's handler. inih cuts values at " ;" and at its line limit, so the value is taken from
 * `parser->text` instead. */
static int on_key(void *argument, const char *section, const char *name, const char *value)
{
    (void)value;
    struct parser *parser = argument;
    bool heading = *parser->text == '[';
    g_autofree char *word = g_strdup(heading ? section : name);
    parser->error = heading ? begin_class(parser, trim_blanks(word))
                            : set_key(parser, trim_blanks(word), strpbrk(parser->text, "=:") + 1);
    return 1;
}

/* Moves to the next line, and returns what inih is to see of it. */
static const char *advance(struct parser *parser)
{
    char *line = parser->reading->lines[parser->reading->line++];
    size_t indent = blank_length(line);
    parser->text = line + indent;
    if (!*parser->text || *parser->text == '#' || *parser->text == ';')
        return "";
    if (parser->list_indent && indent >= parser->list_indent && !strchr(line, '=') &&
        *parser->text != '[') {
        parser->error = match_list_parse(parser->reading, parser->rule->patterns, parser->text);
        return "";
    }
    parser->list_indent = 0;
    return parser->text;
}

/* inih's reader. inih reports a section only through its keys, so each line is followed by an extra
 * one: a dummy key after a heading, and otherwise a blank line. */
static char *feed(char *buffer, int size, void *argument)
{
    struct parser *parser = argument;
    if (parser->error || (!parser->line_given && !parser->reading->lines[parser->reading->line]))
        return NULL;
    if (parser->line_given)
        g_strlcpy(buffer, *parser->text == '[' ? "heading=" : "", size);
    else
        g_strlcpy(buffer, advance(parser), size - 2);
    parser->line_given = !parser->line_given;
    return buffer;
}

static int parse(struct reading *reading)
{
    struct parser parser = {.reading = reading};
    reading->line = 0;
    int fed = ini_parse_stream(feed, &parser, on_key, &parser);
    if (fed == 0)
        return parser.error;
    reading->line = (unsigned)(fed + 1) / 2;
    return reading_fail(reading, "expected \"[class]\" or \"key = value\"");
}

static void explain(const struct rule *rule, const char *pattern, GString *why)
{
    if (pattern)
        g_string_append_printf(why, "matches \"%s\"", pattern);
    if (rule->from > 0)
        g_string_append_printf(why, "%sis larger than %s", why->len ? " and " : "",
                               size_format(rule->from - 1).text);
    if (rule->below < UINT64_MAX)
        g_string_append_printf(why, "%sis smaller than %s", why->len ? " and " : "",
                               size_format(rule->below).text);
}

static unsigned classify(const struct classes *classes, const char *path, uint64_t size,
                         struct class_verdict *verdict, GString *why)
{
    if (classes->rules->len == 0)
        return 0;
    struct path_names names = path_names_split(path, size == SIZE_OF_FOLDER);
    unsigned line = 0;
    for (unsigned index = 0; index < classes->rules->len && !line; index++) {
        const struct rule *rule = classes->rules->pdata[index];
        const char *pattern = rule->patterns ? patterns_match(rule->patterns, &names) : NULL;
        if (rule->patterns ? !pattern : !is_sized(rule))
            continue;
        if (is_sized(rule)) {
            verdict_split(verdict, size, rule->from);
            verdict_split(verdict, size, rule->below);
            if (size < rule->from || size >= rule->below)
                continue;
        }
        verdict->partition = rule->partition;
        line = rule->line;
        if (why)
            explain(rule, pattern, why);
    }
    path_names_clear(&names);
    return line;
}

const struct class_format INI_FORMAT = {
    .parse = parse, .free_rule = free_rule, .classify = classify};
