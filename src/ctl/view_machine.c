#include "ctl/view_machine.h"

#include <string.h>

#include "ctl/totals.h"
#include "ctl/view_words.h"

void view_json(json_object *stats, GString *out)
{
    int style = JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED | JSON_C_TO_STRING_NOSLASHESCAPE;
    g_string_append_printf(out, "%s\n", json_object_to_json_string_ext(stats, style));
}

/* Paths are absolute, so a spreadsheet takes none of them for a formula. */
static void append_cell(GString *row, const char *text)
{
    g_autoptr(GString) cell = g_string_new(text);
    const char *quote = strpbrk(text, ",\"") ? "\"" : "";
    g_string_replace(cell, "\"", "\"\"", 0);
    g_string_append_printf(row, "%s%s%s%s", row->len ? "," : "", quote, cell->str, quote);
}

void view_csv(json_object *stats, GString *out)
{
    g_autoptr(GString) header = g_string_new(NULL);
    g_autoptr(GString) row = g_string_new(NULL);
    json_object_object_foreach(stats, key, value)
    {
        if (json_object_is_type(value, json_type_array) ||
            json_object_is_type(value, json_type_object))
            continue;
        append_cell(header, key);
        append_cell(row, json_object_get_string(value));
    }
    g_string_append_printf(out, "%s\n%s\n", header->str, row->str);
}

static void append_label(GString *labels, const char *name, json_object *object, const char *key)
{
    g_autoptr(GString) value =
        g_string_new(json_object_get_string(json_object_object_get(object, key)));
    g_string_replace(value, "\\", "\\\\", 0);
    g_string_replace(value, "\"", "\\\"", 0);
    g_string_append_printf(labels, "%s%s=\"%s\"", labels->len ? "," : "", name, value->str);
}

static bool only_grows(const char *key)
{
    for (int counter = 0; counter < TOTAL_COUNT; counter++)
        if (g_str_equal(key, COUNTER_KEYS[counter]))
            return true;
    return g_str_equal(key, "bypassed_bytes") || g_str_equal(key, "metadata_write_bytes");
}

static bool is_metric(json_object *value)
{
    return json_object_is_type(value, json_type_int) ||
           json_object_is_type(value, json_type_double) ||
           json_object_is_type(value, json_type_boolean);
}

/* Returns the metric's name. g_free it. */
static char *declare_metric(GString *out, const char *prefix, const char *key)
{
    bool counter = only_grows(key);
    char *name = g_strconcat(prefix, key, counter ? "_total" : "", NULL);
    g_string_append_printf(out, "# TYPE %s %s\n", name, counter ? "counter" : "gauge");
    return name;
}

static void append_sample(GString *out, const char *name, const char *labels, json_object *value)
{
    const char *flag = json_object_get_boolean(value) ? "1" : "0";
    g_string_append_printf(
        out, "%s{%s} %s\n", name, labels,
        json_object_is_type(value, json_type_boolean) ? flag : json_object_get_string(value));
}

static void append_class_metric(GString *out, json_object *stats, const char *key,
                                const char *mount_labels)
{
    g_autofree char *name = declare_metric(out, "xcachefs_class_", key);
    json_object *class;
    FOR_EACH_ITEM(class, stats, "classes")
    {
        g_autoptr(GString) labels = g_string_new(mount_labels);
        append_label(labels, "class", class, "name");
        append_sample(out, name, labels->str, json_object_object_get(class, key));
    }
}

static void append_class_metrics(GString *out, json_object *stats, const char *mount_labels)
{
    json_object *first = item_of(stats, "classes", 0);
    if (!first)
        return;
    json_object_object_foreach(first, key, value)
    {
        if (is_metric(value))
            append_class_metric(out, stats, key, mount_labels);
    }
}

void view_prometheus(json_object *stats, GString *out)
{
    g_autoptr(GString) labels = g_string_new(NULL);
    append_label(labels, "mountpoint", stats, "mountpoint");
    append_label(labels, "backing", stats, "backing");

    json_object_object_foreach(stats, key, value)
    {
        if (!is_metric(value))
            continue;
        g_autofree char *name = declare_metric(out, "xcachefs_", key);
        append_sample(out, name, labels->str, value);
    }
    append_class_metrics(out, stats, labels->str);

    append_label(labels, "cache", stats, "cache");
    append_label(labels, "state", stats, "state");
    append_label(labels, "mode", stats, "mode");
    g_string_append_printf(out, "# TYPE xcachefs_info gauge\nxcachefs_info{%s} 1\n", labels->str);
}
