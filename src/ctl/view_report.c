/* Text from outside reaches the page only through add(), which escapes it. */
#include "ctl/view_report.h"

#include <math.h>

#include "ctl/view_chart.h"
#include "ctl/view_words.h"

enum { FEWEST_SAMPLES = 200 };
#define WORTHWHILE_GAIN 0.02 /* of the bytes read */

static const char STYLE[] =
    ":root{color-scheme:light dark;--page:#f4f5f7;--card:#fff;--ink:#1a2230;--soft:#5f6b7c;"
    "--rule:#e3e7ed;--cool:#2a6fdb;--warm:#b85f00;--good:#15803d;--bad:#c62828}\n"
    "@media(prefers-color-scheme:dark){:root{--page:#0f131a;--card:#181e28;--ink:#e6eaf0;"
    "--soft:#97a3b4;--rule:#2a3341;--cool:#62a0ff;--warm:#f0a64a;--good:#56c980;--bad:#ff7b72}}\n"
    "*{box-sizing:border-box}body{margin:0 auto;padding:28px 20px;max-width:1120px;"
    "background:var(--page);color:var(--ink);font:14px/1.45 Inter,system-ui,sans-serif}\n"
    "h1{margin:0;font-size:26px}h2{margin:0 0 10px;font-size:15px}p{margin:4px 0}"
    "h1,p,td:first-child{overflow-wrap:anywhere}small,th,.soft{color:var(--soft)}\n"
    ".row{display:grid;gap:14px;margin-top:14px;"
    "grid-template-columns:repeat(auto-fit,minmax(min(420px,100%),1fr))}"
    ".tiles{grid-template-columns:repeat(auto-fit,minmax(160px,1fr))}\n"
    "section{background:var(--card);border:1px solid var(--rule);border-radius:10px;"
    "padding:14px 18px;overflow-x:auto}section>.row{margin:0;gap:28px}"
    ".tiles b{display:block;font-size:28px;font-weight:600}.answer{font-size:17px;margin:0 0 8px}\n"
    ".good{color:var(--good)}.warm{color:var(--warm)}.bad{color:var(--bad)}"
    ".cool{color:var(--cool)}\n"
    "table{width:100%;border-collapse:collapse}th{font-size:12px;font-weight:500}"
    "td,th{padding:4px 0 4px 14px;text-align:right;white-space:nowrap}"
    "td{border-top:1px solid var(--rule);font-variant-numeric:tabular-nums}"
    "td:first-child,th:first-child{padding-left:0;text-align:left;white-space:normal;"
    "font-variant-numeric:normal;min-width:7em}\n"
    ".bar{width:28%}.bar i{display:block;height:8px;min-width:2px;border-radius:4px;"
    "background:var(--cool)}\n"
    "svg{display:block;width:100%}text{font-size:11px;fill:var(--soft)}"
    ".strong{fill:var(--ink);font-weight:600}.grid{stroke:var(--rule)}"
    ".mark{stroke:var(--soft);stroke-dasharray:3 3}.hit{fill:var(--cool)}.missed{fill:var(--rule)}"
    ".area{fill:currentColor;opacity:.14}"
    ".line{fill:none;stroke:currentColor;stroke-width:2;stroke-linejoin:round}\n"
    ".spans{margin-top:16px}.spans input{position:absolute;opacity:0}.spans .row{display:none}"
    "label{display:inline-block;padding:3px 12px;border-radius:14px;color:var(--soft);"
    "cursor:pointer}:checked+label{background:var(--ink);color:var(--page)}"
    ":focus-visible+label{outline:2px solid var(--cool)}\n"
    "#s0:checked~.s0,#s1:checked~.s1,#s2:checked~.s2,#s3:checked~.s3{display:grid}\n";

G_GNUC_PRINTF(2, 3) static void add(GString *out, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *escaped = g_markup_vprintf_escaped(format, arguments);
    va_end(arguments);
    g_string_append(out, escaped);
}

static void add_header(json_object *stats, GString *out)
{
    g_autoptr(GDateTime) now = g_date_time_new_from_unix_local(message_number(stats, "now"));
    g_autofree char *date = g_date_time_format(now, "%Y-%m-%d %H:%M %Z");
    g_autofree char *state = state_in_words(stats), *errors = errors_in_words(stats);
    *state = g_ascii_toupper(*state);
    add(out,
        "<h1>%s</h1>\n<p class='soft'>xcachefs in front of %s &middot; mode %s &middot; %s</p>\n",
        text_of(stats, "mountpoint"), text_of(stats, "backing"), text_of(stats, "mode"), date);
    add(out, "<p class='%s'>%s.</p>\n", message_number(stats, "dirty_files") ? "warm" : "good",
        state);
    if (!message_number(stats, "backing_reachable"))
        add(out, "<p class='bad'>The backing is unreachable.</p>\n");
    if (message_number(stats, "cache_failed"))
        add(out, "<p class='bad'>The SSD takes no writes.</p>\n");
    if (*errors)
        add(out, "<p class='bad'>Errors: %s.</p>\n", errors);
}

static void add_tiles(json_object *stats, GString *out)
{
    add(out, "<div class='row tiles'>\n");
    add(out, "<section>Hit ratio<b>%s</b><small>of %s read</small></section>\n",
        hit_ratio(stats).text, size_format((uint64_t)bytes_read(stats)).text);
    add(out, "<section>Time saved<b>%s</b><small>a hit takes %s, a miss %s</small></section>\n",
        duration(real_of(stats, "time_saved_seconds")).text,
        duration(real_of(stats, "read_hit_p50_seconds")).text,
        duration(real_of(stats, "read_miss_p50_seconds")).text);
    add(out, "<section>Used<b>%s</b><small>of %s</small></section>\n",
        size_of(stats, "occupancy_bytes").text, size_of(stats, "size_bytes").text);
    add(out, "<section>Dirty<b>%s</b><small>%s written back so far</small></section>\n</div>\n",
        size_of(stats, "dirty_bytes").text, size_of(stats, "cleaned_bytes").text);
}

/* ---- Would a bigger cache help? ---- */

/* The smallest cache size that lowers the miss ratio by nine tenths of what the largest size would.
 * NULL if the gain is not worthwhile. */
static json_object *better_size(json_object *curve, double size, double *present)
{
    json_object *point;
    double least = 1;
    FOR_EACH_ITEM(point, curve, "points")
    {
        least = real_of(point, "miss_ratio");
        if (real_of(point, "size_bytes") <= size)
            *present = least;
    }
    if (*present - least < WORTHWHILE_GAIN)
        return NULL;
    FOR_EACH_ITEM(point, curve, "points")
    if (real_of(point, "miss_ratio") <= least + (*present - least) / 10)
        break;
    return point;
}

static void add_answer(json_object *curve, double size, GString *out)
{
    double present = 1;
    json_object *better = better_size(curve, size, &present);
    add(out, "<p class='answer'>");
    if (message_number(curve, "samples") < FEWEST_SAMPLES)
        add(out, "<b>Too early to say.</b> Little has been read since the mount.");
    else if (better)
        add(out, "<b>Yes.</b> With about %s, misses would fall from %s to %s of the bytes read.",
            size_of(better, "size_bytes").text, percentage(present, 1).text,
            percentage(real_of(better, "miss_ratio"), 1).text);
    else if (present - real_of(curve, "least_miss_ratio") >= WORTHWHILE_GAIN)
        add(out, "<b>Only a far bigger one.</b> About %s of data is in use.",
            size_of(curve, "footprint_bytes").text);
    else
        add(out, "<b>No.</b> What is read more than once fits already.");
    add(out, "</p>\n");
}

static void add_curve(json_object *stats, GString *out)
{
    json_object *curve = json_object_object_get(stats, "curve"), *point;
    double size = real_of(stats, "size_bytes");
    add(out, "<div class='row'><section><div class='row'><div><h2>Would a bigger cache help?</h2>");
    add_answer(curve, size, out);
    if (message_number(curve, "samples") < FEWEST_SAMPLES) {
        add(out, "</div></div></section></div>\n");
        return;
    }
    add(out, "<table><tr><th>Size<th>Misses<th>\n");
    FOR_EACH_ITEM(point, curve, "points")
    {
        double doublings = log2(real_of(point, "size_bytes") / size);
        double ratio = real_of(point, "miss_ratio");
        if (fabs(doublings) < 2.01 && fabs(doublings - round(doublings)) < 0.01)
            add(out, "<tr><td>%s%s<td>%s<td class='bar'><i style='width:%.1f%%'></i>\n",
                size_of(point, "size_bytes").text, fabs(doublings) < 0.5 ? " (now)" : "",
                percentage(ratio, 1).text, 100 * ratio);
    }
    add(out, "</table></div><div>");
    chart_curve(stats, out);
    add(out,
        "<small>Estimated for LRU from %s sampled reads since the mount. Of the bytes read, %s "
        "missed at their first read, which no size helps.</small></div></div></section></div>\n",
        text_of(curve, "samples"), percentage(real_of(curve, "least_miss_ratio"), 1).text);
}

/* ---- Over time ---- */

/* The index of the history tier to show first: the shortest, up to a day, that the recorded history
 * does not far exceed. */
static size_t first_span_shown(json_object *stats)
{
    size_t span = 0;
    for (; span < 2; span++) {
        json_object *longer = item_of(stats, "history", span + 1);
        json_object *oldest = item_of(longer, "periods", 0);
        double age =
            real_of(stats, "now") - real_of(oldest, "start") - real_of(longer, "step_seconds");
        if (!oldest || age <= 2 * real_of(item_of(stats, "history", span), "span_seconds"))
            break;
    }
    return span;
}

static void add_history(json_object *stats, GString *out)
{
    static const char *const TITLES[] = {"5 minutes", "Hour", "Day", "30 days"};
    json_object *tier;
    add(out, "<div class='spans'>\n");
    for (size_t span = 0; span < G_N_ELEMENTS(TITLES); span++)
        add(out, "<input type='radio' name='span' id='s%zu'%s><label for='s%zu'>%s</label>\n", span,
            span == first_span_shown(stats) ? " checked" : "", span, TITLES[span]);
    FOR_EACH_ITEM(tier, stats, "history")
    {
        add(out, "<div class='row s%zu'><section><h2>Hit ratio</h2>", tier_index);
        chart_hit_ratio(stats, tier, out);
        add(out, "</section><section><h2>Dirty data</h2>");
        chart_dirty(stats, tier, out);
        add(out, "</section></div>\n");
    }
    add(out, "</div>\n");
}

/* ---- Tables ---- */

static void add_bar(GString *out, double part, double whole)
{
    add(out, "<td class='bar'>");
    if (part > 0)
        add(out, "<i style='width:%.1f%%'></i>", 100 * part / fmax(whole, part));
}

static void add_space(json_object *stats, const char *key, const char *kind, GString *out)
{
    json_object *item;
    double largest = 0;
    bool has_reads = g_str_equal(key, "classes");
    FOR_EACH_ITEM(item, stats, key)
    largest = fmax(largest, real_of(item, "occupancy_bytes"));
    add(out, "<section><h2>Space by %s</h2><table><tr><th>Name<th><th>Cached", kind);
    if (has_reads)
        add(out, "<th>Dirty<th>Hit ratio");
    FOR_EACH_ITEM(item, stats, key)
    {
        const char *name = text_of(item, "name");
        add(out, "\n<tr><td>%s", *name ? name : "all others");
        add_bar(out, real_of(item, "occupancy_bytes"), largest);
        add(out, "<td>%s", size_of(item, "occupancy_bytes").text);
        if (has_reads)
            add(out, "<td>%s<td>%s", size_of(item, "dirty_bytes").text, hit_ratio(item).text);
    }
    add(out, "</table></section>\n");
}

static void add_files(json_object *stats, GString *out)
{
    json_object *file;
    add(out, "<section><h2>Most read files, since the mount</h2>"
             "<table><tr><th>Name<th>Read<th>Hit ratio\n");
    FOR_EACH_ITEM(file, stats, "files")
    add(out, "<tr><td>%s<td>%s<td>%s\n", text_of(file, "path"),
        size_format((uint64_t)bytes_read(file)).text, hit_ratio(file).text);
    add(out, "</table></section>\n");
}

static void add_figures(json_object *stats, GString *out)
{
    add(out, "<section><h2>Traffic and latency</h2><table><tr><th>");
    for (int span = 0; span < SPAN_COUNT; span++)
        add(out, "<th>%s", SPAN_TITLES[span]);
    for (const struct figure *figure = FIGURES; figure->title; figure++) {
        add(out, "\n<tr><td>%s", figure->title);
        for (int span = 0; span < SPAN_COUNT; span++)
            add(out, "<td>%s", figure_in_span(figure, stats, span).text);
    }
    add(out, "</table></section>\n");
}

void view_report(json_object *stats, GString *out)
{
    add(out,
        "<!DOCTYPE html>\n<html lang='en'><head><meta charset='utf-8'>\n"
        "<meta name='viewport' content='width=device-width,initial-scale=1'>\n"
        "<meta http-equiv='Content-Security-Policy'"
        " content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
        "<title>%s - xcachefs</title>\n",
        text_of(stats, "mountpoint"));
    g_string_append_printf(out, "<style>\n%s</style></head><body>\n", STYLE);
    add_header(stats, out);
    add_tiles(stats, out);
    add_curve(stats, out);
    add_history(stats, out);
    add(out, "<div class='row'>");
    add_space(stats, "classes", "class", out);
    add_space(stats, "folders", "folder", out);
    add(out, "</div><div class='row'>");
    add_files(stats, out);
    add_figures(stats, out);
    add(out, "</div>\n</body></html>\n");
}
