#include "ctl/view_words.h"

#include "base/clock.h"

json_object *item_of(json_object *object, const char *key, size_t index)
{
    json_object *list = json_object_object_get(object, key);
    return json_object_is_type(list, json_type_array) ? json_object_array_get_idx(list, index)
                                                      : NULL;
}

const char *text_of(json_object *object, const char *key)
{
    return json_object_get_string(json_object_object_get(object, key)) ?: "-";
}

double real_of(json_object *object, const char *key)
{
    return json_object_get_double(json_object_object_get(object, key));
}

struct size_text size_of(json_object *object, const char *key)
{
    return size_format(message_number(object, key));
}

double bytes_read(json_object *totals)
{
    return real_of(totals, "read_hit_bytes") + real_of(totals, "read_miss_bytes");
}

static struct size_text with_unit(double value, int decimals, const char *unit)
{
    struct size_text shown;
    g_snprintf(shown.text, sizeof shown.text, "%.*f%s", decimals, value, unit);
    return shown;
}

struct size_text percentage(double part, double whole)
{
    return whole > 0 ? with_unit(100 * part / whole, 1, "%") : (struct size_text){"-"};
}

struct size_text hit_ratio(json_object *totals)
{
    return percentage(real_of(totals, "read_hit_bytes"), bytes_read(totals));
}

struct size_text duration(double seconds)
{
    static const struct {
        double seconds;
        const char *name;
    } UNITS[] = {{86400, " days"}, {3600, " h"},  {60, " min"},
                 {1, " s"},        {1e-3, " ms"}, {1e-6, " us"}};
    size_t unit = 0;
    while (unit + 1 < G_N_ELEMENTS(UNITS) && seconds < UNITS[unit].seconds)
        unit++;
    double value = seconds / UNITS[unit].seconds;
    return seconds > 0 ? with_unit(value, value < 10, UNITS[unit].name) : (struct size_text){"-"};
}

char *state_in_words(json_object *stats)
{
    const char *state = text_of(stats, "state");
    int64_t files = message_number(stats, "dirty_files");
    if (!files && !message_number(stats, "dirty_bytes"))
        return g_strdup_printf("%s: the backing has everything", state);
    return g_strdup_printf("%s: %s in %" PRId64 " file%s not on the backing yet, for up to %s",
                           state, size_of(stats, "dirty_bytes").text, files, files == 1 ? "" : "s",
                           duration(MAX(real_of(stats, "oldest_dirty_seconds"), 1)).text);
}

char *errors_in_words(json_object *stats)
{
    static const char *const KEYS[] = {"checksum_errors", "ssd_errors", "backing_errors",
                                       "failing_files", "conflicts"};
    GString *errors = g_string_new(NULL);
    for (size_t index = 0; index < G_N_ELEMENTS(KEYS); index++)
        if (message_number(stats, KEYS[index]))
            g_string_append_printf(errors, "%s%s: %s", errors->len ? ", " : "", KEYS[index],
                                   text_of(stats, KEYS[index]));
    return g_strdelimit(g_string_free(errors, FALSE), "_", ' ');
}

GStrv quirks_in_words(json_object *traits)
{
    static const struct {
        const char *key, *value, *words;
    } QUIRKS[] = {
        {"case", "ignored", "ignores case"},
        {"case", "unknown", "may ignore case"},
        {"inode_numbers", "meaningless", "no inode numbers"},
        {"inode_numbers", "may-repeat", "inode numbers may repeat"},
        {"hard_links", "uncounted", "no link counts"},
        {"hard_links", "impossible", "no hard links"},
        {"birth_times", "false", "no birth times"},
        {"ctimes", "false", "no ctimes"},
        {"folder_times", "false", "folder times may stand still"},
        {"late_mtimes", "true", "mtimes move after a close"},
        {"stale_stats", "true", "attributes may be stale"},
        {"keeps_open_names", "true", "no rename over an open file"},
        {"small_files", "true", "files under 4 GiB"},
    };
    g_autoptr(GStrvBuilder) quirks = g_strv_builder_new();
    double step = real_of(traits, "time_step_nanoseconds");

    for (size_t index = 0; index < G_N_ELEMENTS(QUIRKS); index++)
        if (g_str_equal(text_of(traits, QUIRKS[index].key), QUIRKS[index].value))
            g_strv_builder_add(quirks, QUIRKS[index].words);
    if (step >= NS_PER_MS) {
        g_autofree char *words =
            g_strconcat("times in steps of ", duration(step / NS_PER_S).text, NULL);
        g_strv_builder_add(quirks, words);
    }
    return g_strv_builder_end(quirks);
}

static struct size_text show_hit_ratio(json_object *totals, G_GNUC_UNUSED const char *key)
{
    return hit_ratio(totals);
}

static struct size_text show_read(json_object *totals, G_GNUC_UNUSED const char *key)
{
    return size_format((uint64_t)bytes_read(totals));
}

static struct size_text show_duration(json_object *totals, const char *key)
{
    return duration(real_of(totals, key));
}

static struct size_text show_factor(json_object *totals, const char *key)
{
    double factor = real_of(totals, key);
    return factor > 0 ? with_unit(factor, 2, "x") : (struct size_text){"-"};
}

const char *const SPAN_TITLES[SPAN_COUNT] = {"5 minutes", "Hour", "Day", "Total"};

const struct figure FIGURES[] = {
    {"Hit ratio", NULL, show_hit_ratio},
    {"Time saved", "time_saved_seconds", show_duration},
    {"Read", NULL, show_read},
    {"Written", "write_bytes", size_of},
    {"Bypassed", "bypassed_bytes", size_of},
    {"Prefetch wasted", "prefetch_wasted_bytes", size_of},
    {"Write amplification", "write_amplification", show_factor},
    {"Hit, median", "read_hit_p50_seconds", show_duration},
    {"Hit, p99", "read_hit_p99_seconds", show_duration},
    {"Miss, median", "read_miss_p50_seconds", show_duration},
    {"Miss, p99", "read_miss_p99_seconds", show_duration},
    {"Write, median", "write_p50_seconds", show_duration},
    {"Write, p99", "write_p99_seconds", show_duration},
    {0},
};

struct size_text figure_in_span(const struct figure *figure, json_object *stats, int span)
{
    static const char *const KEYS[SPAN_COUNT] = {"last_5_minutes", "last_hour", "last_day", NULL};
    return figure->show(KEYS[span] ? json_object_object_get(stats, KEYS[span]) : stats,
                        figure->key);
}
