#include "ctl/view_human.h"

#include <string.h>

#include "ctl/view_words.h"

enum { LIST_COLUMNS = 8, ROW_WIDTH = 70 };

G_GNUC_PRINTF(3, 4) static void add_row(GString *out, const char *label, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_string_append_printf(out, "%-10s", label);
    g_string_append_vprintf(out, format, arguments);
    g_string_append_c(out, '\n');
    va_end(arguments);
}

static void add_quirks(json_object *traits, GString *out)
{
    g_auto(GStrv) quirks = quirks_in_words(traits);
    g_autoptr(GString) row = g_string_new(*quirks ?: "none");
    const char *label = "Quirks";

    for (unsigned index = 1; *quirks && quirks[index]; index++) {
        if (row->len + strlen(", ,") + strlen(quirks[index]) <= ROW_WIDTH) {
            g_string_append_printf(row, ", %s", quirks[index]);
            continue;
        }
        add_row(out, label, "%s,", row->str);
        g_string_assign(row, quirks[index]);
        label = "";
    }
    add_row(out, label, "%s", row->str);
}

/* A daemon of an older version sends no "backing_traits". */
static void add_volume(json_object *stats, GString *out)
{
    json_object *traits = json_object_object_get(stats, "backing_traits");
    if (!traits)
        return;
    add_row(out, "Volume", "%s", text_of(traits, "identity"));
    add_quirks(traits, out);
}

static void add_state(json_object *stats, GString *out)
{
    json_object *options = json_object_object_get(stats, "options");
    g_autofree char *state = state_in_words(stats);
    bool paused = g_str_equal(text_of(options, "writeback_paused"), "on");

    add_row(out, "Mount", "%s%s", text_of(stats, "mountpoint"),
            message_number(stats, "mounted") ? "" : " (unmounted, still flushing)");
    add_row(out, "Backing", "%s (%s)", text_of(stats, "backing"),
            message_number(stats, "backing_reachable") ? "reachable" : "UNREACHABLE");
    add_volume(stats, out);
    add_row(out, "Cache", "%s%s", text_of(stats, "cache"),
            message_number(stats, "cache_failed") ? " (FAILED: writes go to the backing)" : "");
    add_row(out, "Mode", "%s, coherence %s%s", text_of(stats, "mode"),
            text_of(options, "coherence"), paused ? ", write-back PAUSED" : "");
    add_row(out, "State", "%s", state);
}

static void add_bypassed(json_object *stats, GString *out)
{
    static const char *const REASONS[] = {"mode", "sequential", "congested", "promotion",
                                          "no_room"};
    g_autoptr(GString) reasons = g_string_new(NULL);
    for (size_t index = 0; index < G_N_ELEMENTS(REASONS); index++) {
        g_autofree char *key = g_strdup_printf("bypassed_%s_bytes", REASONS[index]);
        if (message_number(stats, key))
            g_string_append_printf(reasons, "%s%s %s", reasons->len ? ", " : ": ", REASONS[index],
                                   size_of(stats, key).text);
    }
    add_row(out, "Bypassed", "%s%s", size_of(stats, "bypassed_bytes").text,
            g_strdelimit(reasons->str, "_", ' '));
}

static void add_traffic(json_object *stats, GString *out)
{
    add_row(out, "Used", "%s of %s (%s), in lines of %s", size_of(stats, "occupancy_bytes").text,
            size_of(stats, "size_bytes").text,
            percentage(real_of(stats, "occupancy_bytes"), real_of(stats, "size_bytes")).text,
            size_of(stats, "line_size_bytes").text);
    add_row(out, "Reads", "%s hit, %s missed (hit ratio %s)", size_of(stats, "read_hit_bytes").text,
            size_of(stats, "read_miss_bytes").text, hit_ratio(stats).text);
    add_row(out, "Writes", "%s, and %s written back", size_of(stats, "write_bytes").text,
            size_of(stats, "cleaned_bytes").text);
    add_row(out, "Requests", "%s hits, %s partial and %s full misses, %s writes",
            text_of(stats, "read_hits"), text_of(stats, "read_partial_misses"),
            text_of(stats, "read_full_misses"), text_of(stats, "writes"));
    add_bypassed(stats, out);
    add_row(out, "Prefetch", "%s, of which %s was used", size_of(stats, "prefetch_bytes").text,
            size_of(stats, "prefetch_used_bytes").text);
    add_row(out, "SSD", "%s read, %s written", size_of(stats, "ssd_read_bytes").text,
            size_of(stats, "ssd_write_bytes").text);
    add_row(out, "Link", "%s read, %s written", size_of(stats, "backing_read_bytes").text,
            size_of(stats, "backing_write_bytes").text);
}

static void add_figures(json_object *stats, GString *out)
{
    g_string_append_printf(out, "\n%20s", "");
    for (int span = 0; span < SPAN_COUNT; span++)
        g_string_append_printf(out, " %11s", SPAN_TITLES[span]);
    for (const struct figure *figure = FIGURES; figure->title; figure++) {
        g_string_append_printf(out, "\n%-20s", figure->title);
        for (int span = 0; span < SPAN_COUNT; span++)
            g_string_append_printf(out, " %11s", figure_in_span(figure, stats, span).text);
    }
    g_string_append_c(out, '\n');
}

static void add_classes(json_object *stats, GString *out)
{
    json_object *class;
    g_string_append_printf(out, "\n%-20s %11s %11s %11s %11s %11s\n", "Class", "Used", "Dirty",
                           "Read", "Hit ratio", "Written");
    FOR_EACH_ITEM(class, stats, "classes")
    {
        const char *name = text_of(class, "name");
        g_string_append_printf(
            out, "%s%*s %11s %11s %11s %11s %11s\n", name,
            (int)MAX(20 - g_utf8_strlen(name, -1), 0), "", size_of(class, "occupancy_bytes").text,
            size_of(class, "dirty_bytes").text, size_format((uint64_t)bytes_read(class)).text,
            hit_ratio(class).text, size_of(class, "write_bytes").text);
    }
}

void view_table(json_object *stats, GString *out)
{
    g_autofree char *errors = errors_in_words(stats);
    add_state(stats, out);
    g_string_append_c(out, '\n');
    add_traffic(stats, out);
    add_row(out, "Errors", "%s", *errors ? errors : "none");
    add_figures(stats, out);
    add_classes(stats, out);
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
