#include "ctl/view_chart.h"

#include <math.h>

#include "ctl/view_words.h"

enum { WIDTH = 480, LEFT = 62, RIGHT = 26, TOP = 12, BOTTOM = 24, GRID_LINES = 4 };
enum { TIME_HEIGHT = 170, CURVE_HEIGHT = 200 };

/* Positions in a chart run from 0 to 1, rightwards and upwards. */
struct chart {
    GString *out;
    int height;
};

static double x_of(double across)
{
    return LEFT + CLAMP(across, 0, 1) * (WIDTH - LEFT - RIGHT);
}

static double y_of(const struct chart *chart, double up)
{
    return TOP + (1 - CLAMP(up, 0, 1)) * (chart->height - TOP - BOTTOM);
}

/* The vertical axis shows bytes up to `top`, or percent if `top` is 0. */
static struct chart begin_chart(GString *out, int height, const char *title, uint64_t top)
{
    struct chart chart = {out, height};
    g_string_append_printf(out, "<svg viewBox='0 0 %d %d' role='img' aria-label='%s'>", WIDTH,
                           height, title);
    for (int line = 0; line <= GRID_LINES; line++) {
        double y = y_of(&chart, (double)line / GRID_LINES);
        struct size_text label = size_format(top / GRID_LINES * line);
        if (!top)
            g_snprintf(label.text, sizeof label.text, "%d%%", 100 * line / GRID_LINES);
        g_string_append_printf(out,
                               "<path class='grid' d='M%d %.1fH%d'/>"
                               "<text x='%d' y='%.1f' text-anchor='end'>%s</text>",
                               LEFT, y, WIDTH - RIGHT, LEFT - 7, y + 4, label.text);
    }
    return chart;
}

static void label_across(const struct chart *chart, double across, const char *label)
{
    g_string_append_printf(chart->out, "<text x='%.1f' y='%d' text-anchor='middle'>%s</text>",
                           x_of(across), chart->height - 6, label);
}

static void add_point(const struct chart *chart, GString *points, double across, double up)
{
    g_string_append_printf(points, "%.1f,%.1f ", x_of(across), y_of(chart, up));
}

/* A line from `first` to the right edge, with the area below it. */
static void draw_area(const struct chart *chart, const char *colour, double first,
                      const GString *points)
{
    if (points->len)
        g_string_append_printf(chart->out,
                               "<polygon class='area %s' points='%.1f,%.1f %s%.1f,%.1f'/>"
                               "<polyline class='line %s' points='%s'/>",
                               colour, x_of(first), y_of(chart, 0), points->str, x_of(1),
                               y_of(chart, 0), colour, points->str);
}

/* ---- Over time ---- */

struct timeline {
    int64_t start, span, step;
};

static struct timeline timeline_of(json_object *stats, json_object *tier)
{
    int64_t now = message_number(stats, "now"), span = message_number(tier, "span_seconds");
    int64_t step = MAX(message_number(tier, "step_seconds"), 1);
    return (struct timeline){now - now % step + step - span, span, step};
}

static double across_at(const struct timeline *timeline, int64_t time)
{
    return (double)(time - timeline->start) / (double)timeline->span;
}

static struct size_text clock_label(const struct timeline *timeline, int64_t time)
{
    struct size_text label = {"-"};
    g_autoptr(GDateTime) local = g_date_time_new_from_unix_local(time);
    const char *format = timeline->step < 60     ? "%H:%M:%S"
                         : timeline->step < 3600 ? "%H:%M"
                                                 : "%b %-d";
    g_autofree char *text = local ? g_date_time_format(local, format) : NULL;
    if (text)
        g_strlcpy(label.text, text, sizeof label.text);
    return label;
}

static void end_timeline(const struct chart *chart, const struct timeline *timeline)
{
    for (int tick = 0; tick <= 4; tick++)
        label_across(chart, tick / 4.0,
                     clock_label(timeline, timeline->start + timeline->span * tick / 4).text);
    g_string_append(chart->out, "</svg>\n");
}

/* Bars, since a period without reads has no ratio for a line to pass through. */
void chart_hit_ratio(json_object *stats, json_object *tier, GString *out)
{
    struct timeline timeline = timeline_of(stats, tier);
    struct chart chart = begin_chart(out, TIME_HEIGHT, "Hit ratio over time", 0);
    double width = 0.8 * (x_of(across_at(&timeline, timeline.start + timeline.step)) - LEFT);
    json_object *period;
    FOR_EACH_ITEM(period, tier, "periods")
    {
        double read = bytes_read(period);
        if (read <= 0)
            continue;
        int64_t start = message_number(period, "start");
        double x = x_of(across_at(&timeline, start));
        double y = y_of(&chart, real_of(period, "read_hit_bytes") / read);
        g_string_append_printf(
            out,
            "<g><title>%s: %s of %s</title><path class='missed' d='M%.1f %dh%.1fV%.1fH%.1fz'/>"
            "<path class='hit' d='M%.1f %.1fh%.1fV%.1fH%.1fz'/></g>",
            clock_label(&timeline, start).text, hit_ratio(period).text,
            size_format((uint64_t)read).text, x, TOP, width, y, x, x, y, width, y_of(&chart, 0), x);
    }
    end_timeline(&chart, &timeline);
}

/* Each period shows its peak. Between periods, the level that the last one ended with holds. */
void chart_dirty(json_object *stats, json_object *tier, GString *out)
{
    struct timeline timeline = timeline_of(stats, tier);
    double top = MIB, first = 0, level = real_of(stats, "dirty_bytes"), end = 0;
    json_object *period;
    FOR_EACH_ITEM(period, tier, "periods")
    top = fmax(top, real_of(period, "peak_dirty_bytes"));
    top = exp2(ceil(log2(fmax(top, level))));

    struct chart chart = begin_chart(out, TIME_HEIGHT, "Dirty data over time", (uint64_t)top);
    g_autoptr(GString) points = g_string_new(NULL);
    FOR_EACH_ITEM(period, tier, "periods")
    {
        int64_t start = message_number(period, "start");
        double begin = across_at(&timeline, start), peak = real_of(period, "peak_dirty_bytes");
        if (!points->len) {
            first = begin;
        } else if (begin > end) {
            add_point(&chart, points, end, level / top);
            add_point(&chart, points, begin, level / top);
        }
        end = across_at(&timeline, start + timeline.step);
        level = real_of(period, "dirty_bytes");
        add_point(&chart, points, begin, peak / top);
        add_point(&chart, points, end, peak / top);
    }
    add_point(&chart, points, end, level / top);
    add_point(&chart, points, 1, level / top);
    draw_area(&chart, "warm", first, points);
    end_timeline(&chart, &timeline);
}

/* ---- Over sizes ---- */

void chart_curve(json_object *stats, GString *out)
{
    json_object *curve = json_object_object_get(stats, "curve"), *point;
    size_t last = json_object_array_length(json_object_object_get(curve, "points")) - 1;
    struct chart chart = begin_chart(out, CURVE_HEIGHT, "Miss ratio by cache size", 0);
    g_autoptr(GString) points = g_string_new(NULL);
    FOR_EACH_ITEM(point, curve, "points")
    {
        double across = (double)point_index / (double)last;
        add_point(&chart, points, across, real_of(point, "miss_ratio"));
        if (point_index * 4 % last == 0)
            label_across(&chart, across, size_of(point, "size_bytes").text);
    }
    draw_area(&chart, "cool", 0, points);

    double present = real_of(item_of(curve, "points", last / 2), "miss_ratio");
    double x = x_of(0.5), y = y_of(&chart, present);
    g_string_append_printf(
        out,
        "<path class='mark' d='M%.1f %dV%.1f'/>"
        "<circle class='hit' cx='%.1f' cy='%.1f' r='4'/>"
        "<text class='strong' x='%.1f' y='%.1f'>now: about %s missed</text></svg>\n",
        x, TOP, y_of(&chart, 0), x, y, x + 8, present > 0.85 ? y + 18 : y - 8,
        percentage(present, 1).text);
}
