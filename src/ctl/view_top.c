#include "ctl/view_top.h"

#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "ctl/view_words.h"

enum { LABEL_WIDTH = 11, CELL_WIDTH = 12, NARROWEST_NAME = 24, GAUGE_TEXT_WIDTH = 26 };

static const struct {
    const char *title, *key;
    enum ink ink;
} FLOWS[FLOW_COUNT] = {
    {"Hits", "read_hit_bytes", INK_GOOD},
    {"Misses", "read_miss_bytes", INK_BAD},
    {"Writes", "write_bytes", INK_ACCENT},
    {"To backing", "backing_write_bytes", INK_WARNING},
};

void top_take(struct top *top, json_object *stats, int64_t now)
{
    for (int flow = 0; top->stats && flow < FLOW_COUNT; flow++) {
        double *rates = top->rates[flow];
        double bytes = real_of(stats, FLOWS[flow].key) - real_of(top->stats, FLOWS[flow].key);
        memmove(rates + 1, rates, (TOP_SAMPLES - 1) * sizeof *rates);
        rates[0] = fmax(bytes, 0) * NS_PER_S / (double)MAX(now - top->taken_at, 1);
    }
    json_object_put(top->stats);
    top->stats = json_object_get(stats);
    top->taken_at = now;
}

void top_clear(struct top *top)
{
    json_object_put(top->stats);
}

/* ---- Writing within the screen ---- */

struct pen {
    const struct screen *screen;
    int row, column;
};

static int width_of_first(const char *text)
{
    gunichar character = g_utf8_get_char(text);
    return g_unichar_iszerowidth(character) ? 0 : 1 + g_unichar_iswide(character);
}

static int width_of(const char *text)
{
    int width = 0;
    for (; *text; text = g_utf8_next_char(text))
        width += width_of_first(text);
    return width;
}

static int room(const struct pen *pen)
{
    return pen->screen->columns - pen->column;
}

G_GNUC_PRINTF(3, 4) static void put(struct pen *pen, enum ink ink, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_autoptr(GString) shown = g_string_new(NULL);
    bool ascii_only = pen->screen->live && !pen->screen->unicode;
    for (const char *at = text; *at && width_of_first(at) <= room(pen); at = g_utf8_next_char(at)) {
        pen->column += width_of_first(at);
        if (ascii_only && *at & 0x80)
            g_string_append_len(shown, "??", width_of_first(at));
        else
            g_string_append_len(shown, at, g_utf8_next_char(at) - at);
    }
    if (pen->row < pen->screen->rows)
        pen->screen->write(pen->screen->argument, ink, shown->str);
}

static void end_line(struct pen *pen)
{
    if (pen->row++ < pen->screen->rows)
        pen->screen->write(pen->screen->argument, INK_PLAIN, "\n");
    pen->column = 0;
}

/* Writes `name` in exactly `width` columns. A long path is cut at its start, which matters
 * least. */
static void put_name(struct pen *pen, enum ink ink, const char *name, int width)
{
    int needed = width_of(name);
    const char *mark = needed > width ? ".." : "";
    for (needed += (int)strlen(mark); *name && needed > width; name = g_utf8_next_char(name))
        needed -= width_of_first(name);
    put(pen, ink, "%s%s%*s", mark, name, MAX(width - needed, 0), "");
}

/* ---- The parts of a frame ---- */

static void draw_header(struct pen *pen, json_object *stats)
{
    json_object *options = json_object_object_get(stats, "options");
    g_autofree char *state = state_in_words(stats), *errors = errors_in_words(stats);
    put(pen, INK_STRONG, "%s", text_of(stats, "mountpoint"));
    put(pen, INK_FAINT, "  caches %s, mode %s", text_of(stats, "backing"), text_of(stats, "mode"));
    if (pen->screen->live && room(pen) > 9)
        put(pen, INK_FAINT, "%*s", room(pen), "q quits");
    end_line(pen);
    if (!message_number(stats, "backing_reachable"))
        put(pen, INK_BAD, "UNREACHABLE  ");
    if (message_number(stats, "cache_failed"))
        put(pen, INK_BAD, "SSD FAILED  ");
    if (g_str_equal(text_of(options, "writeback_paused"), "on"))
        put(pen, INK_WARNING, "PAUSED  ");
    put(pen, message_number(stats, "dirty_files") ? INK_WARNING : INK_GOOD, "%s", state);
    end_line(pen);
    if (*errors)
        put(pen, INK_BAD, "%s", errors);
    end_line(pen);
}

static void draw_gauge(struct pen *pen, const char *title, enum ink ink, double part, double whole,
                       const char *caption)
{
    bool unicode = pen->screen->unicode;
    put(pen, INK_PLAIN, "%-*s", LABEL_WIDTH, title);
    put(pen, INK_STRONG, "%*s  ", CELL_WIDTH, percentage(part, whole).text);
    int width = room(pen) - GAUGE_TEXT_WIDTH;
    for (int cell = 0; cell < width; cell++)
        if (cell + 0.5 < width * part / fmax(whole, 1))
            put(pen, ink, "%s", unicode ? "━" : "#");
        else
            put(pen, INK_FAINT, "%s", unicode ? "─" : ".");
    put(pen, INK_PLAIN, "%s%s", width > 0 ? "  " : "", caption);
    end_line(pen);
}

static void draw_gauges(struct pen *pen, json_object *stats)
{
    json_object *recent = json_object_object_get(stats, "last_5_minutes");
    g_autofree char *total = g_strdup_printf("in 5 min; %s in all", hit_ratio(stats).text);
    g_autofree char *used = g_strdup_printf("%s of %s", size_of(stats, "occupancy_bytes").text,
                                            size_of(stats, "size_bytes").text);
    double size = real_of(stats, "size_bytes");
    draw_gauge(pen, "Hit ratio", INK_GOOD, real_of(recent, "read_hit_bytes"), bytes_read(recent),
               total);
    draw_gauge(pen, "Used", INK_ACCENT, real_of(stats, "occupancy_bytes"), size, used);
    draw_gauge(pen, "Dirty", INK_WARNING, real_of(stats, "dirty_bytes"), size,
               size_of(stats, "dirty_bytes").text);
    end_line(pen);
}

static struct size_text rate_text(double rate)
{
    struct size_text text = size_format((uint64_t)rate);
    g_strlcat(text.text, "/s", sizeof text.text);
    return rate >= 1 ? text : (struct size_text){"-"};
}

static void draw_flow(struct pen *pen, const struct top *top, int flow)
{
    static const char *const BLOCKS[] = {" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇"};
    static const char *const MARKS[] = {" ", "_", ".", "-", "=", "+", "*", "#"};
    const double *rates = top->rates[flow];
    put(pen, INK_PLAIN, "%-*s", LABEL_WIDTH, FLOWS[flow].title);
    put(pen, INK_STRONG, "%*s", CELL_WIDTH, rate_text(rates[0]).text);
    int width = MIN(room(pen) - 2 - GAUGE_TEXT_WIDTH, TOP_SAMPLES);
    if (pen->screen->live && width > 0) {
        double peak = 0;
        for (int age = 0; age < width; age++)
            peak = fmax(peak, rates[age]);
        put(pen, INK_PLAIN, "  ");
        for (int age = width; age-- > 0;) {
            int level = (int)ceil(7 * (rates[age] / fmax(peak, 1)));
            put(pen, FLOWS[flow].ink, "%s", (pen->screen->unicode ? BLOCKS : MARKS)[level]);
        }
        put(pen, INK_FAINT, "  peak %s", rate_text(peak).text);
    }
    end_line(pen);
}

static void draw_latency(struct pen *pen, json_object *stats)
{
    json_object *recent = json_object_object_get(stats, "last_5_minutes");
    put(pen, INK_PLAIN, "%-*s", LABEL_WIDTH, "Time saved");
    put(pen, INK_STRONG, "%*s", CELL_WIDTH, duration(real_of(stats, "time_saved_seconds")).text);
    put(pen, INK_FAINT, "  median hit %s, miss %s, write %s",
        duration(real_of(recent, "read_hit_p50_seconds")).text,
        duration(real_of(recent, "read_miss_p50_seconds")).text,
        duration(real_of(recent, "write_p50_seconds")).text);
    end_line(pen);
    end_line(pen);
}

enum { FILE_CELLS = 4 };

/* A narrow screen loses cells from the right. */
static void draw_file_row(struct pen *pen, enum ink ink, const char *name,
                          const struct size_text cells[FILE_CELLS])
{
    int shown = CLAMP((room(pen) - NARROWEST_NAME) / CELL_WIDTH, 1, FILE_CELLS);
    put_name(pen, ink, name, room(pen) - shown * CELL_WIDTH);
    for (int cell = 0; cell < shown; cell++)
        put(pen, ink, "%*s", CELL_WIDTH, cells[cell].text);
    end_line(pen);
}

static void draw_files(struct pen *pen, json_object *stats)
{
    static const struct size_text TITLES[FILE_CELLS] = {
        {"READING"}, {"WRITING"}, {"READ"}, {"HIT RATIO"}};
    json_object *file;
    draw_file_row(pen, INK_HEADING, "BUSIEST FILES", TITLES);
    FOR_EACH_ITEM(file, stats, "files")
    {
        double reading = real_of(file, "read_rate"), writing = real_of(file, "write_rate");
        draw_file_row(pen, reading + writing > 0 ? INK_PLAIN : INK_FAINT, text_of(file, "path"),
                      (struct size_text[]){rate_text(reading), rate_text(writing),
                                           size_format((uint64_t)bytes_read(file)),
                                           hit_ratio(file)});
    }
}

void top_draw(const struct top *top, const struct screen *screen)
{
    struct pen pen = {.screen = screen};
    draw_header(&pen, top->stats);
    draw_gauges(&pen, top->stats);
    for (int flow = 0; flow < FLOW_COUNT; flow++)
        draw_flow(&pen, top, flow);
    draw_latency(&pen, top->stats);
    draw_files(&pen, top->stats);
}
