#include "base/size.h"

#include <glib.h>
#include <string.h>

static const char UNITS[] = "KMGTPE";
static const char DIGITS[] = "0123456789";

/* Returns the bytes in one `unit`, or 0 if it is none. */
static uint64_t unit_bytes(const char *unit)
{
    if (!*unit || !g_ascii_strcasecmp(unit, "B") || !g_ascii_strcasecmp(unit, "bytes"))
        return 1;
    const char *letter = strchr(UNITS, g_ascii_toupper(*unit));
    const char *rest = unit + 1;
    if (!letter || (*rest && g_ascii_strcasecmp(rest, "B") && g_ascii_strcasecmp(rest, "iB")))
        return 0;
    return KIB << (10 * (letter - UNITS));
}

/* The length of the plain decimal number that starts `text`: no sign, exponent or "inf". */
static size_t number_length(const char *text)
{
    size_t whole = strspn(text, DIGITS);
    size_t fraction = text[whole] == '.' ? strspn(text + whole + 1, DIGITS) : 0;
    return fraction ? whole + 1 + fraction : whole;
}

bool amount_parse(const char *text, struct amount *amount)
{
    g_autofree char *trimmed = g_strstrip(g_strdup(text));
    size_t length = number_length(trimmed);
    g_autofree char *digits = g_strndup(trimmed, length);
    double number = g_ascii_strtod(digits, NULL);
    const char *unit = g_strchug(trimmed + length);

    if (length == 0)
        return false;
    if (strcmp(unit, "%") == 0) {
        *amount = (struct amount){.percent = number};
        return number <= 100;
    }
    uint64_t scale = unit_bytes(unit);
    double bytes = number * (double)scale;
    if (scale == 0 || bytes >= (double)INT64_MAX || (scale == 1 && strchr(digits, '.')))
        return false;
    *amount = (struct amount){.bytes = (uint64_t)bytes};
    return true;
}

uint64_t amount_of(struct amount amount, uint64_t whole)
{
    return amount.percent > 0 ? (uint64_t)((double)whole * amount.percent / 100) : amount.bytes;
}

bool size_parse(const char *text, uint64_t *bytes)
{
    struct amount amount;
    if (strchr(text, '%') || !amount_parse(text, &amount))
        return false;
    *bytes = amount.bytes;
    return true;
}

struct size_text size_format(uint64_t bytes)
{
    struct size_text shown;
    if (bytes < KIB) {
        g_snprintf(shown.text, sizeof shown.text, "%u B", (unsigned)bytes);
        return shown;
    }
    double number = (double)bytes / KIB;
    const char *unit = UNITS;
    for (; number >= 1023.95; unit++)
        number /= KIB;
    g_snprintf(shown.text, sizeof shown.text, "%.1f %ciB", number, *unit);
    return shown;
}
