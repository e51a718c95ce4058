#include <string.h>

#include "base/clock.h"
#include "base/size.h"
#include "ctl/stats.h"
#include "ctl/view_human.h"
#include "ctl/view_machine.h"
#include "ctl/view_report.h"
#include "ctl/view_top.h"

static struct snapshot sample(void)
{
    return (struct snapshot){
        .mountpoint = "/mnt/a, \"b\"",
        .backing = "/nas/caf\xe9\n\033[2J",
        .folder = "/cache",
        .mounted = true,
        .mode = MODE_WB,
        .cache = {.size = 64 * MIB, .occupancy = 16 * MIB},
        .core = {.dirty = MIB, .dirty_files = 2, .conflicts = 1, .reachable = true},
    };
}

static const struct totals TOTALS = {.value = {[COUNT_READ_HIT_BYTES] = 3 * MIB,
                                               [COUNT_READ_MISS_BYTES] = MIB,
                                               [COUNT_BYPASS_MODE_BYTES] = 5,
                                               [COUNT_BYPASS_NO_ROOM_BYTES] = 6}};

static json_object *describe(struct snapshot snapshot)
{
    json_object *stats = stats_describe(&snapshot, json_object_new_object());
    json_object *class = stats_append_object(stats_put_list(stats, "classes"));
    stats_put_totals(stats, &TOTALS, &TOTALS);
    json_put_printable(class, "name", "<b>&\033");
    stats_put_count(class, "dirty_bytes", MIB);
    stats_put_totals(class, &TOTALS, &TOTALS);
    return stats;
}

static char *render(struct snapshot snapshot, void (*view)(json_object *, GString *))
{
    g_autoptr(json_object) stats = describe(snapshot);
    GString *out = g_string_new(NULL);
    view(stats, out);
    g_assert_true(g_utf8_validate(out->str, -1, NULL));
    g_assert_null(strchr(out->str, '\033'));
    return g_string_free(out, FALSE);
}

static void assert_has(const char *text, const char *part)
{
    if (!strstr(text, part))
        g_error("no '%s' in:\n%s", part, text);
}

static void json_has_the_promised_keys(void)
{
    g_autofree char *text = render(sample(), view_json);
    g_autoptr(json_object) stats = json_tokener_parse(text);
    assert_has(text, "\"state\": \"dirty\"");
    assert_has(text, "\"mode\": \"wb\"");
    assert_has(text, "\"backing\": \"/nas/caf\\\\xe9\\\\x0a\\\\x1b[2J\"");
    assert_has(text, "\"checksum_errors\": 0");
    g_assert_cmpint(message_number(stats, "size_bytes"), ==, 64 * MIB);
    g_assert_cmpint(message_number(stats, "bypassed_bytes"), ==, 11);
    g_assert_cmpint(message_number(stats, "conflicts"), ==, 1);
    json_object *class = json_object_array_get_idx(json_object_object_get(stats, "classes"), 0);
    g_assert_cmpint(message_number(class, "dirty_bytes"), ==, MIB);
}

static void every_key_is_documented(void)
{
    g_autofree char *page = NULL;
    g_assert_true(g_file_get_contents(g_test_get_filename(G_TEST_DIST, "docs/statistics.md", NULL),
                                      &page, NULL, NULL));
    g_autoptr(json_object) stats = describe(sample());
    json_object_object_foreach(stats, key, value)
    {
        g_autofree char *quoted = g_strdup_printf("`%s`", key);
        g_assert_nonnull(value);
        assert_has(page, quoted);
    }
}

static void the_table_says_what_matters(void)
{
    struct snapshot snapshot = sample();
    g_autofree char *dirty = render(snapshot, view_table);
    assert_has(dirty, "dirty: 1.0 MiB in 2 files");
    assert_has(dirty, "16.0 MiB of 64.0 MiB (25.0%)");
    assert_has(dirty, "hit ratio 75.0%");
    assert_has(dirty, "conflicts: 1");
    g_assert_null(strstr(dirty, "UNREACHABLE"));

    snapshot.core = (struct core_usage){0};
    g_autofree char *away = render(snapshot, view_table);
    assert_has(away, "clean");
    assert_has(away, "UNREACHABLE");
    assert_has(away, "Bypassed  11 B: mode 5 B, no room 6 B");
}

static void the_backings_quirks_are_shown(void)
{
    struct snapshot snapshot = sample();
    snapshot.identity = "type=vfat serial=1234-ABCD\033";
    snapshot.core.traits =
        traits_parse("case=ignored links=impossible ctimes=no time_step=2000000000");
    g_autofree char *json = render(snapshot, view_json);
    assert_has(json, "\"case\": \"ignored\"");
    assert_has(json, "\"time_step_nanoseconds\": 2000000000");
    g_autofree char *weak = render(snapshot, view_table);
    assert_has(weak, "Volume    type=vfat serial=1234-ABCD\\x1b\n");
    assert_has(weak,
               "Quirks    ignores case, no inode numbers, no hard links, no birth times,\n"
               "          no ctimes, folder times may stand still, times in steps of 2.0 s\n");

    snapshot.core.traits = traits_parse(
        "case=counts inodes=unique links=counted birth_times=yes folder_times=yes time_step=1");
    g_autofree char *strong = render(snapshot, view_table);
    assert_has(strong, "Quirks    none\n");
}

static void csv_is_a_header_and_a_row(void)
{
    g_autofree char *text = render(sample(), view_csv);
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    g_assert_cmpuint(g_strv_length(lines), ==, 3);
    g_assert_true(g_str_has_prefix(lines[0], "mountpoint,backing,"));
    g_assert_true(g_str_has_prefix(lines[1], "\"/mnt/a, \"\"b\"\"\",/nas/caf"));
    g_auto(GStrv) titles = g_strsplit(lines[0], ",", -1);
    g_auto(GStrv) pieces = g_strsplit(lines[1], ",", -1);
    g_assert_cmpuint(g_strv_length(pieces), ==, g_strv_length(titles) + 1); /* the quoted comma */
}

static void prometheus_lines_follow_its_grammar(void)
{
    static const char LINE[] = "^(# TYPE \\w+ (counter|gauge)|"
                               "\\w+\\{(\\w+=\"([^\"\\\\]|\\\\[\"\\\\])*\",?)+\\} [\\d.]+|)$";
    g_autofree char *text = render(sample(), view_prometheus);
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    for (char **line = lines; *line; line++)
        if (!g_regex_match_simple(LINE, *line, 0, 0))
            g_error("bad line: %s", *line);
    assert_has(text, "# TYPE xcachefs_read_hit_bytes_total counter\n");
    assert_has(text, "# TYPE xcachefs_dirty_bytes gauge\n");
    assert_has(text, "class=\"<b>&\\\\x1b\"} 1048576\n");
}

static void the_list_lines_up(void)
{
    g_autoptr(json_object) mounts = json_tokener_parse(
        "[{\"mountpoint\": \"/caf\xc3\xa9/long\", \"backing\": \"/b\", \"state\": \"private\"}]");
    g_autoptr(GString) out = g_string_new(NULL);
    view_list(mounts, out);
    g_assert_cmpstr(out->str, ==,
                    "MOUNT       BACKING  MODE  STATE    SIZE  USED  DIRTY  HITS\n"
                    "/caf\xc3\xa9/long  /b       -     private  -     -     -      -\n");
}

static void names_are_text_in_the_report(void)
{
    g_autofree char *page = render(sample(), view_report);
    assert_has(page, "/mnt/a, &quot;b&quot;");
    assert_has(page, "<td>&lt;b&gt;&amp;\\x1b<");
    g_assert_null(strstr(page, "<b>&"));
    g_assert_null(strstr(page, "nan"));
}

static void append_piece(void *out, G_GNUC_UNUSED enum ink ink, const char *text)
{
    g_string_append(out, text);
}

static void top_fits_any_screen(void)
{
    g_autoptr(json_object) stats = describe(sample());
    json_put_printable(stats_append_object(stats_put_list(stats, "files")), "path",
                       "a/folder/that/is/far/too/long/for/it/caf\xc3\xa9");
    struct top top = {0};
    top_take(&top, stats, NS_PER_S);
    top_take(&top, stats, 2 * NS_PER_S);
    for (int columns = 1; columns < 300; columns++) {
        g_autoptr(GString) out = g_string_new(NULL);
        int rows = columns % 20;
        top_draw(&top, &(struct screen){columns, rows, columns % 2, true, append_piece, out});
        g_auto(GStrv) lines = g_strsplit(out->str, "\n", -1);
        g_assert_cmpint(g_strv_length(lines), <=, rows + 1);
        for (char **line = lines; *line; line++)
            g_assert_cmpint(g_utf8_strlen(*line, -1), <=, columns);
        if (columns > 30 && rows > 15)
            assert_has(out->str, columns % 2 ? "it/caf\xc3\xa9" : "it/caf?");
    }
    top_clear(&top);
}

int main(int count, char **arguments)
{
    g_test_init(&count, &arguments, NULL);
    g_test_add_func("/views/json", json_has_the_promised_keys);
    g_test_add_func("/views/documented", every_key_is_documented);
    g_test_add_func("/views/table", the_table_says_what_matters);
    g_test_add_func("/views/quirks", the_backings_quirks_are_shown);
    g_test_add_func("/views/csv", csv_is_a_header_and_a_row);
    g_test_add_func("/views/prometheus", prometheus_lines_follow_its_grammar);
    g_test_add_func("/views/list", the_list_lines_up);
    g_test_add_func("/views/report", names_are_text_in_the_report);
    g_test_add_func("/views/top", top_fits_any_screen);
    return g_test_run();
}
