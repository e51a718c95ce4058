/* Statistics for people. */
#include <string.h>

#include "base/size.h"
#include "ctl/view.h"

enum { LIST_COLUMNS = 8 };

static const char *text_of(json_object *stats, const char *key)
{
    const char *text = json_object_get_string(json_object_object_get(stats, key));
    return text ? text : "-";
}

static struct size_text size_of(json_object *stats, const char *key)
{
    return size_format(message_number(stats, key));
}

static struct size_text percentage(int64_t part, int64_t whole)
{
    struct size_text shown = {"-"};
    if (whole)
        g_snprintf(shown.text, sizeof shown.text, "%.1f%%", 100.0 * (double)part / (double)whole);
    return shown;
}

static struct size_text hit_ratio(json_object *stats)
{
    int64_t hit = message_number(stats, "read_hit_bytes");
    return percentage(hit, hit + message_number(stats, "read_miss_bytes"));
}

G_GNUC_PRINTF(3, 4) static void add_row(GString *out, const char *label, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_string_append_printf(out, "%-10s", label);
    g_string_append_vprintf(out, format, arguments);
    g_string_append_c(out, '\n');
    va_end(arguments);
}

static void add_state(json_object *stats, GString *out)
{
    json_object *options = json_object_object_get(stats, "options");
    int64_t files = message_number(stats, "dirty_files");
    bool paused = g_str_equal(text_of(options, "writeback_paused"), "on");

    add_row(out, "Mount", "%s%s", text_of(stats, "mountpoint"),
            message_number(stats, "mounted") ? "" : " (unmounted, still flushing)");
    add_row(out, "Backing", "%s (%s)", text_of(stats, "backing"),
            message_number(stats, "backing_reachable") ? "reachable" : "UNREACHABLE");
    add_row(out, "Cache", "%s%s", text_of(stats, "cache"),
            message_number(stats, "cache_failed") ? " (FAILED: writes go to the backing)" : "");
    add_row(out, "Mode", "%s, coherence %s%s", text_of(stats, "mode"),
            text_of(options, "coherence"), paused ? ", write-back PAUSED" : "");
    if (g_str_equal(text_of(stats, "state"), "dirty"))
        add_row(out, "State",
                "dirty: %s in %" PRId64 " file%s not on the backing yet, for up to %s s",
                size_of(stats, "dirty_bytes").text, files, files == 1 ? "" : "s",
                text_of(stats, "oldest_dirty_seconds"));
    else
        add_row(out, "State", "%s: the backing has everything", text_of(stats, "state"));
}

static void add_traffic(json_object *stats, GString *out)
{
    add_row(
        out, "Used", "%s of %s (%s), in lines of %s", size_of(stats, "occupancy_bytes").text,
        size_of(stats, "size_bytes").text,
        percentage(message_number(stats, "occupancy_bytes"), message_number(stats, "size_bytes"))
            .text,
        size_of(stats, "line_size_bytes").text);
    add_row(out, "Reads", "%s hit, %s missed (hit ratio %s)", size_of(stats, "read_hit_bytes").text,
            size_of(stats, "read_miss_bytes").text, hit_ratio(stats).text);
    add_row(out, "Writes", "%s, and %s written back", size_of(stats, "write_bytes").text,
            size_of(stats, "cleaned_bytes").text);
    add_row(out, "Bypassed", "%s", size_of(stats, "bypassed_bytes").text);
    add_row(out, "Prefetch", "%s, of which %s was used", size_of(stats, "prefetch_bytes").text,
            size_of(stats, "prefetch_used_bytes").text);
    add_row(out, "SSD", "%s read, %s written", size_of(stats, "ssd_read_bytes").text,
            size_of(stats, "ssd_write_bytes").text);
    add_row(out, "Link", "%s read, %s written", size_of(stats, "backing_read_bytes").text,
            size_of(stats, "backing_write_bytes").text);
}

static void add_errors(json_object *stats, GString *out)
{
    static const char *const KEYS[] = {"checksum_errors", "ssd_errors", "backing_errors",
                                       "failing_files", "conflicts"};
    g_autoptr(GString) errors = g_string_new(NULL);
    for (size_t index = 0; index < G_N_ELEMENTS(KEYS); index++)
        if (message_number(stats, KEYS[index]))
            g_string_append_printf(errors, "%s%s: %s", errors->len ? ", " : "", KEYS[index],
                                   text_of(stats, KEYS[index]));
    add_row(out, "Errors", "%s", errors->len ? g_strdelimit(errors->str, "_", ' ') : "none");
}

void view_table(json_object *stats, GString *out)
{
    add_state(stats, out);
    g_string_append_c(out, '\n');
    add_traffic(stats, out);
    add_errors(stats, out);

    json_object *classes = json_object_object_get(stats, "classes");
    g_string_append_printf(out, "\n%-20s %10s %10s\n", "Class", "Used", "Dirty");
    for (size_t index = 0; index < json_object_array_length(classes); index++) {
        json_object *class = json_object_array_get_idx(classes, index);
        g_string_append_printf(out, "%-20s %10s %10s\n", text_of(class, "name"),
                               size_of(class, "occupancy_bytes").text,
                               size_of(class, "dirty_bytes").text);
    }
}

static void add_cells(json_object *stats, GPtrArray *cells)
{
    bool known = json_object_object_get(stats, "mode");
    bool away = known && !message_number(stats, "backing_reachable");
    g_ptr_array_add(cells, g_strdup(text_of(stats, "mountpoint")));
    g_ptr_array_add(cells, g_strdup(text_of(stats, "backing")));
    g_ptr_array_add(cells, g_strdup(text_of(stats, "mode")));
    g_ptr_array_add(cells, g_strconcat(text_of(stats, "state"), away ? ", unreachable" : "", NULL));
    g_ptr_array_add(cells, g_strdup(known ? size_of(stats, "size_bytes").text : "-"));
    g_ptr_array_add(cells, g_strdup(known ? size_of(stats, "occupancy_bytes").text : "-"));
    g_ptr_array_add(cells, g_strdup(known ? size_of(stats, "dirty_bytes").text : "-"));
    g_ptr_array_add(cells, g_strdup(hit_ratio(stats).text));
}

void view_list(json_object *mounts, GString *out)
{
    static const char *const TITLES[LIST_COLUMNS] = {"MOUNT", "BACKING", "MODE",  "STATE",
                                                     "SIZE",  "USED",    "DIRTY", "HITS"};
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    for (int column = 0; column < LIST_COLUMNS; column++)
        g_ptr_array_add(cells, g_strdup(TITLES[column]));
    for (size_t index = 0; index < json_object_array_length(mounts); index++)
        add_cells(json_object_array_get_idx(mounts, index), cells);

    long widths[LIST_COLUMNS] = {0};
    for (unsigned index = 0; index < cells->len; index++) {
        long *width = &widths[index % LIST_COLUMNS];
        *width = MAX(*width, g_utf8_strlen(cells->pdata[index], -1));
    }
    for (unsigned index = 0; index < cells->len; index++) {
        const char *cell = cells->pdata[index];
        int gap = (int)(widths[index % LIST_COLUMNS] - g_utf8_strlen(cell, -1)) + 2;
        if (index % LIST_COLUMNS == LIST_COLUMNS - 1)
            g_string_append_printf(out, "%s\n", cell);
        else
            g_string_append_printf(out, "%s%*s", cell, gap, "");
    }
}
