/*
 * "|" binds tighter than "&", so a rule is a list of clauses that must all hold, and a clause holds
 * if any of its conditions does. A clause's conditions on the path are evaluated once for a file,
 * and the result is kept as one of the verdict's `path_bits`, so that requests need not look at the
 * path.
 */
#include "policy/conditions.h"

#include <string.h>

#include "base/text.h"

enum kind {
    DIRECTORY,
    EXTENSION,
    NAME_PREFIX, /* the last that is about the path */
    DONE,
    FILE_SIZE,
    IO_CLASS,
    METADATA,
    LBA,
    CORE_ID,
    LIFETIME_HINT,
    DIRECT, /* the first that is about the request */
    FILE_OFFSET,
    REQUEST_SIZE,
    PID,
    PROCESS_NAME,
    DIRECTION,
    KIND_COUNT,
};

static const struct syntax {
    const char *name;
    enum { NO_OPERAND, NUMBER, STRING } operand;
    bool block_only;
} SYNTAX[KIND_COUNT] = {
    [DIRECTORY] = {"directory", STRING, false},
    [EXTENSION] = {"extension", STRING, false},
    [NAME_PREFIX] = {"file_name_prefix", STRING, false},
    [DONE] = {"done", NO_OPERAND, false},
    [FILE_SIZE] = {"file_size", NUMBER, false},
    [IO_CLASS] = {"io_class", NUMBER, false},
    [METADATA] = {"metadata", NO_OPERAND, true},
    [LBA] = {"lba", NUMBER, true},
    [CORE_ID] = {"core_id", NUMBER, true},
    [LIFETIME_HINT] = {"wlth", NUMBER, true},
    [DIRECT] = {"direct", NO_OPERAND, false},
    [FILE_OFFSET] = {"file_offset", NUMBER, false},
    [REQUEST_SIZE] = {"request_size", NUMBER, false},
    [PID] = {"pid", NUMBER, false},
    [PROCESS_NAME] = {"process_name", STRING, false},
    [DIRECTION] = {"io_direction", STRING, false},
};

/* A comparison is the mask of the outcomes that it accepts. Its name is COMPARISONS[mask - 1]. */
enum { LESS = 1, EQUAL = 2, GREATER = 4 };
static const char *const COMPARISONS[] = {"lt", "eq", "le", "gt", "ne", "ge", NULL};

enum { STRING_LIMIT = 255, PROCESS_NAME_LIMIT = 15, NO_PATH_BIT = -1 };

struct condition {
    enum kind kind;
    bool ends_clause;
    int path_bit; /* shared by the conditions on the path in one clause */
    unsigned accepts;
    uint64_t number;
    char *text; /* for DIRECTORY relative to the mount, or NULL if it lies elsewhere */
};

struct rule {
    uint8_t partition;
    unsigned line;
    bool final; /* it ends with `done` */
    size_t count;
    struct condition conditions[];
};

void cas_rule_free(void *argument)
{
    struct rule *rule = argument;
    for (size_t index = 0; index < rule->count; index++)
        g_free(rule->conditions[index].text);
    g_free(rule);
}

static int parse_number(struct reading *reading, char *operand, struct condition *condition)
{
    const char *name = SYNTAX[condition->kind].name;
    char *colon = strchr(operand, ':');
    condition->accepts = EQUAL;
    if (colon) {
        *colon = '\0';
        condition->accepts = name_index(COMPARISONS, operand) + 1;
        if (!condition->accepts)
            return reading_fail(reading, "%s compares with eq, ne, lt, le, gt or ge, not \"%.80s\"",
                                name, operand);
        operand = colon + 1;
    }
    guint64 number = 0;
    if (!g_ascii_string_to_unsigned(operand, 10, 0, UINT64_MAX, &number, NULL))
        return reading_fail(reading, "%s needs a plain decimal number, not \"%.80s\"", name,
                            operand);
    condition->number = number;
    return 0;
}

static int parse_directory(struct reading *reading, const char *operand, char **relative)
{
    if (*operand != '/')
        return reading_fail(reading, "directory needs an absolute path, not \"%.200s\"", operand);
    g_autofree char *path = g_canonicalize_filename(operand + strspn(operand, "/") - 1, "/");
    const char *tops[] = {reading->file->mountpoint, reading->file->backing};
    const char *below = NULL;
    for (size_t index = 0; index < G_N_ELEMENTS(tops) && !below; index++)
        below = tops[index] ? path_below(path + 1, tops[index] + 1) : NULL;
    for (size_t index = 0; index < G_N_ELEMENTS(tops) && !below; index++)
        below = tops[index] && path_below(tops[index] + 1, path + 1) ? "" : NULL;
    if (!below)
        reading_warn(reading, "directory:%s is outside the mount, and never matches", operand);
    *relative = g_strdup(below);
    return 0;
}

static int parse_string(struct reading *reading, const char *operand, struct condition *condition)
{
    const char *name = SYNTAX[condition->kind].name;
    if (g_str_has_suffix(operand, " "))
        reading_warn(reading, "the space that ends \"%s:%s\" counts as part of it", name, operand);
    if (condition->kind == DIRECTORY)
        return parse_directory(reading, operand, &condition->text);
    if (strlen(operand) > STRING_LIMIT)
        return reading_fail(reading, "%s takes %d bytes at most", name, STRING_LIMIT);
    if (condition->kind == DIRECTION) {
        static const char *const DIRECTIONS[] = {"read", "write", NULL};
        if (name_index(DIRECTIONS, operand) < 0)
            return reading_fail(reading, "%s is read or write, not \"%s\"", name, operand);
        condition->number = name_index(DIRECTIONS, operand);
    }
    if (condition->kind == EXTENSION && strchr(operand, '.'))
        reading_warn(reading, "%s:%s never matches: an extension has no dot", name, operand);
    if (condition->kind == PROCESS_NAME && strlen(operand) > PROCESS_NAME_LIMIT)
        reading_warn(reading, "%s:%s never matches: the kernel keeps %d bytes of a name", name,
                     operand, PROCESS_NAME_LIMIT);
    reading->classes->need_process_name |= condition->kind == PROCESS_NAME;
    condition->text = g_strdup(operand);
    return 0;
}

static int parse_condition(struct reading *reading, char *name, struct condition *condition)
{
    char *operand = strchr(name, ':');
    if (operand)
        *operand++ = '\0';
    if (!*name)
        return reading_fail(reading,
                            "a condition is missing; \"&\" and \"|\" need one on each side");
    while (condition->kind < KIND_COUNT && g_ascii_strcasecmp(SYNTAX[condition->kind].name, name))
        condition->kind++;
    if (condition->kind == KIND_COUNT)
        return reading_fail(reading, "unknown condition \"%.80s\"%s", name,
                            strchr(name, ' ') ? "; a rule has no spaces around \"&\" and \"|\""
                                              : "");

    const struct syntax *syntax = &SYNTAX[condition->kind];
    if (syntax->block_only)
        reading_warn(reading, "%s only makes sense on a block device, and never matches",
                     syntax->name);
    if (syntax->operand == NO_OPERAND)
        return operand ? reading_fail(reading, "%s takes no value", syntax->name) : 0;
    if (!operand || !*operand)
        return reading_fail(reading, "%s needs a value after a \":\"", syntax->name);
    return syntax->operand == NUMBER ? parse_number(reading, operand, condition)
                                     : parse_string(reading, operand, condition);
}

/* Nothing after `done` is ever evaluated. */
static void cut_at_done(struct rule *rule)
{
    size_t kept = 0;
    while (kept < rule->count && !rule->final)
        rule->final = rule->conditions[kept++].kind == DONE;
    while (rule->count > kept)
        g_free(rule->conditions[--rule->count].text);
    rule->conditions[kept - 1].ends_clause = true;
}

static int number_path_bits(struct reading *reading, struct rule *rule, unsigned *path_bits)
{
    int path_bit = NO_PATH_BIT;
    for (size_t index = 0; index < rule->count; index++) {
        struct condition *condition = &rule->conditions[index];
        if (condition->kind <= NAME_PREFIX && path_bit == NO_PATH_BIT)
            path_bit = (int)(*path_bits)++;
        condition->path_bit = path_bit;
        if (condition->ends_clause)
            path_bit = NO_PATH_BIT;
    }
    if (*path_bits > CLASS_PATH_BIT_LIMIT)
        return reading_fail(reading, "the rules may test the path in %d places at most",
                            CLASS_PATH_BIT_LIMIT);
    return 0;
}

int cas_rule_add(struct reading *reading, uint8_t partition, const char *text, unsigned *path_bits)
{
    g_auto(GStrv) words = g_strsplit_set(text, "&|", -1);
    struct rule *rule = g_malloc0(sizeof *rule + g_strv_length(words) * sizeof *rule->conditions);
    GPtrArray *rules = reading->classes->rules;
    unsigned place = 0;

    rule->partition = partition;
    rule->line = reading->line;
    while (place < rules->len && ((struct rule *)rules->pdata[place])->partition < partition)
        place++;
    g_ptr_array_insert(rules, (int)place, rule);

    for (char **word = words; *word; word++) {
        struct condition *condition = &rule->conditions[rule->count++];
        text += strlen(*word);
        condition->ends_clause = *text++ != '|';
        int error = parse_condition(reading, *word, condition);
        if (error)
            return error;
    }
    cut_at_done(rule);
    return number_path_bits(reading, rule, path_bits);
}

static bool path_meets(const struct condition *condition, const char *path, bool folder)
{
    if (condition->kind == DIRECTORY) {
        const char *below = condition->text ? path_below(path, condition->text) : NULL;
        return below && (*below || folder);
    }
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    const char *dot = strrchr(name, '.');
    if (condition->kind == EXTENSION)
        return !folder && dot && strcmp(dot + 1, condition->text) == 0;
    return !folder && g_str_has_prefix(name, condition->text);
}

static bool compares(const struct condition *condition, uint64_t value)
{
    if (value == condition->number)
        return condition->accepts & EQUAL;
    return condition->accepts & (value < condition->number ? LESS : GREATER);
}

/* What is being classified. */
struct subject {
    const uint64_t *path_bits;
    uint64_t file_size;
    const struct class_request *request; /* NULL when classifying a file, not a request */
    uint8_t chosen;
};

static bool request_meets(const struct condition *condition, const struct class_request *request)
{
    switch (condition->kind) {
    case FILE_OFFSET:
        return compares(condition, request->offset);
    case REQUEST_SIZE:
        return compares(condition, request->length);
    case PID:
        return compares(condition, request->pid);
    case PROCESS_NAME:
        return g_strcmp0(request->process_name, condition->text) == 0;
    case DIRECTION:
        return request->write == condition->number;
    default:
        return request->direct;
    }
}

/* In this order, "or" is the greater of two answers and "and" the lesser. */
enum answer { NO, DEPENDS, YES };

static enum answer test(const struct condition *condition, const struct subject *subject)
{
    if (condition->kind >= DIRECT && !subject->request)
        return DEPENDS;
    bool holds = condition->kind == DONE;
    if (condition->kind <= NAME_PREFIX)
        holds = subject->path_bits[condition->path_bit / 64] >> (condition->path_bit % 64) & 1;
    else if (condition->kind == FILE_SIZE)
        holds = subject->file_size != SIZE_OF_FOLDER && compares(condition, subject->file_size);
    else if (condition->kind == IO_CLASS)
        holds = compares(condition, subject->chosen);
    else if (condition->kind >= DIRECT)
        holds = request_meets(condition, subject->request);
    return holds ? YES : NO;
}

static enum answer test_rule(const struct rule *rule, const struct subject *subject)
{
    enum answer all = YES, any = NO;
    for (size_t index = 0; index < rule->count && all != NO; index++) {
        enum answer answer = test(&rule->conditions[index], subject);
        any = MAX(any, answer);
        if (rule->conditions[index].ends_clause) {
            all = MIN(all, any);
            any = NO;
        }
    }
    return all;
}

/* Returns the last rule that matches, or NULL. */
static const struct rule *run_rules(const struct classes *classes, struct subject *subject,
                                    bool *depends)
{
    const struct rule *winner = NULL;
    for (unsigned index = 0; index < classes->rules->len && !(winner && winner->final); index++) {
        const struct rule *rule = classes->rules->pdata[index];
        enum answer answer = test_rule(rule, subject);
        *depends |= answer == DEPENDS;
        if (answer == YES) {
            winner = rule;
            subject->chosen = rule->partition;
        }
    }
    return winner;
}

static void learn(const struct condition *condition, const char *path, uint64_t size,
                  struct class_verdict *verdict)
{
    if (condition->kind <= NAME_PREFIX && path_meets(condition, path, size == SIZE_OF_FOLDER))
        verdict->path_bits[condition->path_bit / 64] |= UINT64_C(1) << (condition->path_bit % 64);
    if (condition->kind != FILE_SIZE)
        return;
    /* The comparison's result can change only at `number` and at `number` + 1. */
    for (uint64_t edge = condition->number, step = 0; step < 2; edge++, step++)
        if (compares(condition, edge - 1) != compares(condition, edge))
            verdict_split(verdict, size, edge);
}

unsigned cas_rules_classify(const struct classes *classes, const char *path, uint64_t size,
                            struct class_verdict *verdict, GString *why)
{
    for (unsigned index = 0; index < classes->rules->len; index++) {
        const struct rule *rule = classes->rules->pdata[index];
        for (size_t place = 0; place < rule->count; place++)
            learn(&rule->conditions[place], path, size, verdict);
    }
    struct subject subject = {.path_bits = verdict->path_bits, .file_size = size};
    const struct rule *winner = run_rules(classes, &subject, &verdict->per_request);
    verdict->partition = subject.chosen;
    if (!winner || !why)
        return 0;
    g_string_append_printf(why, "matches \"%s\", %s", classes->by_partition[subject.chosen]->name,
                           winner->final ? "which ends the search" : "and no later rule does");
    return winner->line;
}

uint8_t cas_rules_classify_request(const struct classes *classes,
                                   const struct class_verdict *verdict,
                                   const struct class_request *request)
{
    struct subject subject = {
        .path_bits = verdict->path_bits, .file_size = request->file_size, .request = request};
    bool depends = false;
    run_rules(classes, &subject, &depends);
    return subject.chosen;
}
