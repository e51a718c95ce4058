#include "cmd/options/option_kinds.h"

#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/size.h"
#include "cache/admin/resize.h"

/* Small enough that adding it to clock_now() cannot overflow. */
#define LONGEST_TIME (NEVER / 4)

static const struct {
    int64_t nanoseconds;
    const char *names[6];
} TIME_UNITS[] = {
    {86400 * NS_PER_S, {"d", "day", "days"}},
    {3600 * NS_PER_S, {"h", "hr", "hour", "hours"}},
    {60 * NS_PER_S, {"min", "m", "mins", "minute", "minutes"}},
    {NS_PER_S, {"s", "sec", "secs", "second", "seconds"}},
    {NS_PER_MS, {"ms", "msec"}},
    {NS_PER_US, {"us", "usec", "µs"}},
    {1, {"ns"}},
};

static bool parse_switch(const struct option_row *option, const char *text, int64_t *value)
{
    static const char *const WORDS[] = {"off", "on", "no", "yes", "false", "true", "0", "1", NULL};
    (void)option;
    int index = name_index(WORDS, text);
    *value = index % 2;
    return index >= 0;
}

static char *show_switch(const struct option_row *option, int64_t value)
{
    (void)option;
    return g_strdup(value ? "on" : "off");
}

static bool parse_choice(const struct option_row *option, const char *text, int64_t *value)
{
    *value = name_index(option->words, text);
    return *value >= 0;
}

static char *show_choice(const struct option_row *option, int64_t value)
{
    return g_strdup(option->words[value]);
}

static bool parse_count(const struct option_row *option, const char *text, int64_t *value)
{
    (void)option;
    return g_ascii_string_to_signed(text, 10, 0, INT64_MAX, value, NULL);
}

static char *show_count(const struct option_row *option, int64_t value)
{
    (void)option;
    return g_strdup_printf("%" PRId64, value);
}

static char *without_suffix(const char *text, const char *suffix)
{
    size_t cut = g_str_has_suffix(text, suffix) ? strlen(suffix) : 0;
    return g_strchomp(g_strndup(text, strlen(text) - cut));
}

static bool parse_percent(const struct option_row *option, const char *text, int64_t *value)
{
    g_autofree char *number = without_suffix(text, "%");
    return parse_count(option, number, value);
}

static bool parse_bytes(const struct option_row *option, const char *text, int64_t *value)
{
    (void)option;
    uint64_t bytes = 0;
    bool valid = size_parse(text, &bytes);
    *value = (int64_t)bytes;
    return valid;
}

/* Exact, unlike size_format(). */
static char *show_bytes(const struct option_row *option, int64_t value)
{
    static const char *const UNITS[] = {"", "K", "M", "G", "T", "P", "E"};
    (void)option;
    int unit = 0;
    for (; value && value % 1024 == 0; value /= 1024)
        unit++;
    return g_strdup_printf("%" PRId64 "%s", value, UNITS[unit]);
}

static bool parse_rate(const struct option_row *option, const char *text, int64_t *value)
{
    g_autofree char *bytes = without_suffix(text, "/s");
    return parse_bytes(option, bytes, value);
}

static bool parse_time(const char *text, int64_t bare_unit, int64_t *value)
{
    g_autofree char *digits = g_strndup(text, strspn(text, "0123456789."));
    const char *unit = text + strlen(digits);
    unit += strspn(unit, " ");
    int64_t scale = *unit ? 0 : bare_unit;
    for (size_t index = 0; index < G_N_ELEMENTS(TIME_UNITS); index++)
        if (name_index(TIME_UNITS[index].names, unit) >= 0)
            scale = TIME_UNITS[index].nanoseconds;

    char *end;
    double nanoseconds = g_ascii_strtod(digits, &end) * (double)scale;
    if (!scale || end == digits || *end || nanoseconds > (double)LONGEST_TIME)
        return false;
    *value = (int64_t)(nanoseconds + 0.5); /* NOLINT(bugprone-incorrect-roundings): not negative */
    return true;
}

static bool parse_seconds(const struct option_row *option, const char *text, int64_t *value)
{
    (void)option;
    return parse_time(text, NS_PER_S, value);
}

static bool parse_milliseconds(const struct option_row *option, const char *text, int64_t *value)
{
    (void)option;
    return parse_time(text, NS_PER_MS, value);
}

static char *show_time(const struct option_row *option, int64_t value)
{
    (void)option;
    size_t index = 0;
    while (value % TIME_UNITS[index].nanoseconds)
        index++;
    return g_strdup_printf("%" PRId64 "%s", value / TIME_UNITS[index].nanoseconds,
                           value ? TIME_UNITS[index].names[0] : "s");
}

static bool parse_path(const struct option_row *option, const char *text, int64_t *value)
{
    (void)option;
    *value = 0;
    return *text;
}

/* Only checks the text. A percentage has no value until the disk's size is known, so the users of
 * KIND_CACHE_SIZE parse the text themselves. */
static bool parse_cache_size(const struct option_row *option, const char *text, int64_t *value)
{
    (void)option;
    struct amount amount;
    *value = 0;
    return amount_parse(text, &amount) && (amount.percent > 0 || amount.bytes >= CACHE_MIN_SIZE);
}

static bool parse_line_size(const struct option_row *option, const char *text, int64_t *value)
{
    return parse_bytes(option, text, value) && (*value & (*value - 1)) == 0;
}

const struct option_kind KIND_SWITCH = {"on|off", "on or off", parse_switch, show_switch};
const struct option_kind KIND_CHOICE = {NULL, NULL, parse_choice, show_choice};
const struct option_kind KIND_COUNT = {"N", "a whole number", parse_count, show_count};
const struct option_kind KIND_PERCENT = {"PERCENT", "a whole percentage", parse_percent,
                                         show_count};
const struct option_kind KIND_BYTES = {"SIZE", "a size such as 4M", parse_bytes, show_bytes};
const struct option_kind KIND_RATE = {"SIZE", "bytes per second, such as 10M", parse_rate,
                                      show_bytes};
const struct option_kind KIND_SECONDS = {"TIME", "seconds, or a time such as 500ms or 2min",
                                         parse_seconds, show_time};
const struct option_kind KIND_MILLISECONDS = {"TIME", "milliseconds, or a time such as 500us",
                                              parse_milliseconds, show_time};
const struct option_kind KIND_PATH = {"PATH", "a path", parse_path, NULL};
const struct option_kind KIND_CACHE_SIZE = {
    "SIZE", "a size of 16M or more, such as 50G, 1.5 GiB or 20%", parse_cache_size, NULL};
const struct option_kind KIND_LINE_SIZE = {"SIZE", "a power of two", parse_line_size, show_bytes};
