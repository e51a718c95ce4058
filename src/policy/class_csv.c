#include "policy/class_csv.h"

#include <string.h>

#include "policy/conditions.h"

enum column { ID, NAME, PRIORITY, ALLOCATION, COLUMN_COUNT };
static const char *const COLUMNS[] = {"IO class id", "IO class name", "Eviction priority",
                                      "Allocation", NULL};
static const char SEPARATORS[] = ",;\t|";

enum { ID_UNCLASSIFIED = 0, ID_PREFETCH = 33, RULE_LIMIT = 1023, LINE_LIMIT = 8192 };

struct table {
    struct reading *reading;
    char separator;
    int places[COLUMN_COUNT];
    uint64_t ids_seen;
    unsigned path_bits;
};

/* Reduces a heading to lower-case letters and digits, so that case, spaces and punctuation do not
 * matter. */
static char *heading_key(const char *text)
{
    GString *key = g_string_new(NULL);
    for (; *text; text++)
        if (g_ascii_isalnum(*text))
            g_string_append_c(key, g_ascii_tolower(*text));
    return g_string_free(key, FALSE);
}

static enum column column_of(const char *heading)
{
    g_autofree char *key = heading_key(heading);
    enum column column = ID;
    for (; column < COLUMN_COUNT; column++) {
        g_autofree char *known = heading_key(COLUMNS[column]);
        if (strcmp(key, known) == 0)
            break;
    }
    return column;
}

/* The index of the first line with one of the headings in it, or -1. */
static int find_header(char **lines)
{
    for (int index = 0; lines[index]; index++) {
        const char *line = lines[index] + blank_length(lines[index]);
        if (*line == '[')
            break;
        if (*line == '#' || *line == ';' || !strpbrk(line, SEPARATORS))
            continue;
        g_auto(GStrv) headings = g_strsplit_set(line, SEPARATORS, -1);
        for (char **heading = headings; *heading; heading++)
            if (column_of(*heading) < COLUMN_COUNT)
                return index;
    }
    return -1;
}

bool csv_recognise(char **lines)
{
    return find_header(lines) >= 0;
}

/* Adds the current line's fields, trimmed and unquoted. */
static int split_fields(struct table *table, GPtrArray *fields)
{
    const char *at = table->reading->lines[table->reading->line - 1];
    if (strlen(at) > LINE_LIMIT)
        return reading_fail(table->reading, "a line may have %d bytes at most", LINE_LIMIT);
    do {
        g_autoptr(GString) field = g_string_new(NULL);
        bool quoted = false;
        for (; *at && (quoted || *at != table->separator); at++) {
            if (*at == '"' && !(quoted && at[1] == '"'))
                quoted = !quoted;
            else
                g_string_append_c(field, *at == '"' ? *at++ : *at);
        }
        if (quoted)
            return reading_fail(table->reading, "a quote is not closed");
        g_ptr_array_add(fields, g_strdup(trim_blanks(field->str)));
    } while (*at++);
    return 0;
}

static int read_header(struct table *table)
{
    struct reading *reading = table->reading;
    g_autoptr(GPtrArray) fields = g_ptr_array_new_with_free_func(g_free);
    const char *line = reading->lines[reading->line - 1];
    const char *separator = strpbrk(line, ",;|");
    table->separator = separator ? *separator : '\t';
    int error = split_fields(table, fields);
    if (error)
        return error;

    for (unsigned place = 0; place < fields->len; place++) {
        const char *heading = fields->pdata[place];
        if (!*heading)
            continue;
        enum column column = column_of(heading);
        if (column == COLUMN_COUNT)
            return reading_fail(reading, "unknown column \"%.80s\"; they are %s, %s, %s and %s",
                                heading, COLUMNS[0], COLUMNS[1], COLUMNS[2], COLUMNS[3]);
        if (table->places[column] >= 0)
            return reading_fail(reading, "there are two columns \"%s\"", COLUMNS[column]);
        table->places[column] = (int)place;
    }
    for (enum column column = ID; column < COLUMN_COUNT; column++)
        if (table->places[column] < 0)
            return reading_fail(reading, "the column \"%s\" is missing", COLUMNS[column]);
    return 0;
}

static int set_priority(struct reading *reading, struct io_class *class, const char *text)
{
    unsigned priority = 0;
    if (*text && !whole_number_parse(text, UINT8_MAX, &priority))
        return reading_fail(reading, "the priority is 0 to 255, or empty to pin, not \"%.80s\"",
                            text);
    class->priority = (uint8_t)priority;
    class->pinned = !*text;
    return 0;
}

static int set_allocation(struct reading *reading, struct io_class *class, const char *text)
{
    bool percentage = g_str_has_suffix(text, "%");
    g_autofree char *share = g_strconcat(text, percentage ? "" : "%", NULL);
    struct amount amount;
    if (!amount_parse(g_strdelimit(share, ",", '.'), &amount) ||
        (!percentage && amount.percent > 1))
        return reading_fail(reading, "the allocation is a fraction from 0 to 1, not \"%.80s\"",
                            text);
    class->max = (struct amount){.percent = amount.percent * (percentage ? 1 : 100)};
    if (amount.percent == 0)
        class->mode = MODE_PT;
    return 0;
}

static int check_name(struct reading *reading, unsigned id, const char *name)
{
    const char *fixed = id == ID_PREFETCH ? "prefetch" : "unclassified";
    if ((id == ID_UNCLASSIFIED || id == ID_PREFETCH) && g_ascii_strcasecmp(name, fixed))
        return reading_fail(reading, "class %u must be named %s", id, fixed);
    if (!*name || strlen(name) > RULE_LIMIT)
        return reading_fail(reading, "a rule has 1 to %d bytes", RULE_LIMIT);
    return 0;
}

/* A class is named by its rule, and by its id too if another has the same rule. */
static struct io_class *add_class(struct classes *classes, unsigned id, const char *rule)
{
    if (id == ID_UNCLASSIFIED)
        return classes->by_partition[PARTITION_DEFAULT];
    const struct io_class *twin = class_set_find(classes, rule);
    g_autofree char *name = twin && strcmp(twin->name, rule) == 0
                                ? g_strdup_printf("%s, id %u", rule, id)
                                : g_strdup(rule);
    return class_set_add(classes, (uint8_t)id, name);
}

static int read_class(struct table *table, const char *const cells[COLUMN_COUNT])
{
    struct reading *reading = table->reading;
    unsigned id = 0;
    if (!whole_number_parse(cells[ID], ID_PREFETCH, &id))
        return reading_fail(reading, "the id is 0 to %d, not \"%.80s\"", ID_PREFETCH, cells[ID]);
    if (table->ids_seen >> id & 1)
        return reading_fail(reading, "there is a class %u already", id);
    table->ids_seen |= UINT64_C(1) << id;
    int error = check_name(reading, id, cells[NAME]);
    if (error)
        return error;

    /* Prefetched lines stay in their file's class, so Open CAS's prefetch row is checked but not
     * used. */
    struct io_class unused;
    struct io_class *class =
        id == ID_PREFETCH ? &unused : add_class(reading->classes, id, cells[NAME]);
    error = set_priority(reading, class, cells[PRIORITY]);
    if (!error)
        error = set_allocation(reading, class, cells[ALLOCATION]);
    if (!error && id != ID_UNCLASSIFIED && id != ID_PREFETCH)
        error = cas_rule_add(reading, (uint8_t)id, cells[NAME], &table->path_bits);
    return error;
}

static int read_row(struct table *table)
{
    g_autoptr(GPtrArray) fields = g_ptr_array_new_with_free_func(g_free);
    int error = split_fields(table, fields);
    if (error)
        return error;

    unsigned filled = 0;
    for (unsigned place = 0; place < fields->len; place++)
        filled += *(char *)fields->pdata[place] != '\0';
    if (filled == 0)
        return 0;
    const char *cells[COLUMN_COUNT];
    for (enum column column = ID; column < COLUMN_COUNT; column++) {
        if ((unsigned)table->places[column] >= fields->len)
            return reading_fail(table->reading, "\"%s\" is missing", COLUMNS[column]);
        cells[column] = fields->pdata[table->places[column]];
        filled -= *cells[column] != '\0';
    }
    if (filled > 0)
        return reading_fail(table->reading, "there are more fields than columns");
    return read_class(table, cells);
}

static bool is_ignorable(const char *line)
{
    line += blank_length(line);
    return *line == '#' || !line[strspn(line, SEPARATORS)] || g_str_has_prefix(line, "sep=");
}

static int parse(struct reading *reading)
{
    struct table table = {.reading = reading, .places = {-1, -1, -1, -1}};
    unsigned header = (unsigned)find_header(reading->lines) + 1;
    reading->classes->by_partition[PARTITION_DEFAULT]->priority = UINT8_MAX;

    for (reading->line = 1; reading->lines[reading->line - 1]; reading->line++) {
        if (is_ignorable(reading->lines[reading->line - 1]))
            continue;
        if (reading->line < header) {
            reading_warn(reading, "this line is above the header, and is skipped");
            continue;
        }
        int error = reading->line == header ? read_header(&table) : read_row(&table);
        if (error)
            return error;
    }
    reading->line = header;
    return table.ids_seen ? 0 : reading_fail(reading, "no class follows the header");
}

const struct class_format CSV_FORMAT = {
    .parse = parse,
    .free_rule = cas_rule_free,
    .classify = cas_rules_classify,
    .classify_request = cas_rules_classify_request,
};
