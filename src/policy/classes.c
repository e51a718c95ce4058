#include "policy/classes.h"

#include <errno.h>
#include <string.h>

#include "base/text.h"
#include "policy/class_csv.h"
#include "policy/class_ini.h"

struct classes *classes_new(void)
{
    struct classes *classes = g_new0(struct classes, 1);
    classes->references = 1;
    classes->warnings = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(classes->warnings, NULL);
    classes->format = &INI_FORMAT;
    classes->rules = g_ptr_array_new();
    class_set_add(classes, PARTITION_DEFAULT, "default");
    return classes;
}

int classes_parse(const struct class_file *file, struct classes **classes, struct problem *problem)
{
    if (file->length > CLASS_FILE_LIMIT) {
        g_autofree char *name = text_printable(file->name);
        return problem_set(problem, -EFBIG, "%s: a class file may have %s at most", name,
                           size_format(CLASS_FILE_LIMIT).text);
    }
    struct classes *parsed = classes_new();
    struct reading reading = {.file = file, .classes = parsed, .problem = problem};
    parsed->file_name = g_strdup(file->name);

    int error = reading_decode(&reading);
    if (!error) {
        parsed->format = csv_recognise(reading.lines) ? &CSV_FORMAT : &INI_FORMAT;
        g_ptr_array_set_free_func(parsed->rules, parsed->format->free_rule);
        error = parsed->format->parse(&reading);
    }
    g_strfreev(reading.lines);
    if (error)
        classes_unref(parsed);
    else
        *classes = parsed;
    return error;
}

struct classes *classes_ref(struct classes *classes)
{
    classes->references++;
    return classes;
}

void classes_unref(struct classes *classes)
{
    if (!classes || --classes->references > 0)
        return;
    for (int partition = 0; partition < PARTITION_COUNT; partition++) {
        struct io_class *class = classes->by_partition[partition];
        if (class)
            g_free((char *)class->name);
        g_free(class);
    }
    g_ptr_array_unref(classes->rules);
    g_ptr_array_unref(classes->warnings);
    g_free(classes->file_name);
    g_free(classes);
}

const char *const *classes_warnings(const struct classes *classes)
{
    return (const char *const *)classes->warnings->pdata;
}

const struct io_class *classes_get(const struct classes *classes, uint8_t partition)
{
    return classes->by_partition[partition];
}

const struct io_class *classes_find(const struct classes *classes, const char *name)
{
    return class_set_find(classes, name);
}

static struct partition_rule class_rule(const struct io_class *class, uint32_t slots,
                                        uint32_t line_size)
{
    uint64_t size = (uint64_t)slots * line_size;
    uint64_t most = amount_of(class->max, size);
    uint64_t max = most ? MAX(most / line_size, 1) : 0;
    uint64_t min = (amount_of(class->min, size) + line_size - 1) / line_size;
    return (struct partition_rule){
        .priority = class->priority,
        .pinned = class->pinned,
        .min = (uint32_t)MIN(min, MIN(max, slots)),
        .max = max < slots ? (uint32_t)max : UINT32_MAX,
    };
}

void classes_rules(const struct classes *classes, uint32_t slots, uint32_t line_size,
                   struct partition_rule rules[PARTITION_COUNT])
{
    const struct partition_rule leftover = {.priority = UINT8_MAX, .max = UINT32_MAX};
    uint64_t reserved = 0;
    for (int partition = 0; partition < PARTITION_COUNT; partition++) {
        const struct io_class *class = classes->by_partition[partition];
        rules[partition] = class ? class_rule(class, slots, line_size) : leftover;
        reserved += rules[partition].min;
    }
    for (int partition = 0; partition < PARTITION_COUNT && reserved > slots; partition++)
        rules[partition].min = (uint32_t)((uint64_t)rules[partition].min * slots / reserved);
    rules[PARTITION_PINNED] = (struct partition_rule){.pinned = true, .max = UINT32_MAX};
}

struct class_verdict classes_classify(const struct classes *classes, const char *path,
                                      uint64_t size)
{
    struct class_verdict verdict = {.largest = UINT64_MAX};
    classes->format->classify(classes, path, size, &verdict, NULL);
    return verdict;
}

char *classes_explain(const struct classes *classes, const char *path, uint64_t size)
{
    struct class_verdict verdict = {.largest = UINT64_MAX};
    g_autoptr(GString) why = g_string_new(NULL);
    unsigned line = classes->format->classify(classes, path, size, &verdict, why);
    g_autofree char *text = g_strdup_printf(
        "%s%s", why->str, verdict.per_request ? "; some requests may go to another class" : "");
    g_autofree char *whole = line ? g_strdup_printf("%s:%u: %s", classes->file_name, line, text)
                                  : g_strconcat("no rule matches", text, NULL);
    return text_printable(whole);
}

bool classes_need_process_name(const struct classes *classes)
{
    return classes->need_process_name;
}

uint8_t classes_classify_request(const struct classes *classes, const struct class_verdict *verdict,
                                 const struct class_request *request)
{
    if (!verdict->per_request)
        return verdict->partition;
    return classes->format->classify_request(classes, verdict, request);
}
