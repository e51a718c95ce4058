#include "policy/class_text.h"

#include <errno.h>
#include <string.h>

#include "base/text.h"
#include "policy/class_set.h"

enum { WARNING_LIMIT = 100 };

static const char UTF8_MARK[] = "\xef\xbb\xbf";

G_GNUC_PRINTF(2, 0)
static char *message_new(const struct reading *reading, const char *format, va_list arguments)
{
    g_autofree char *cause = g_strdup_vprintf(format, arguments);
    g_autofree char *line = g_strdup_printf("%s:%u: %s", reading->file->name, reading->line, cause);
    return text_printable(line);
}

int reading_fail(struct reading *reading, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *message = message_new(reading, format, arguments);
    va_end(arguments);
    return problem_set(reading->problem, -EINVAL, "%s", message);
}

void reading_warn(struct reading *reading, const char *format, ...)
{
    GPtrArray *warnings = reading->classes->warnings;
    if (warnings->len > WARNING_LIMIT)
        return;
    va_list arguments;
    va_start(arguments, format);
    g_ptr_array_insert(warnings, (int)warnings->len - 1, message_new(reading, format, arguments));
    va_end(arguments);
}

/* The length of the blank character at `text`, or 0. */
static size_t blank_at(const char *text)
{
    enum { ZERO_WIDTH_SPACE = 0x200b, BYTE_ORDER_MARK = 0xfeff };
    gunichar character = g_utf8_get_char_validated(text, -1);
    bool blank = g_unichar_validate(character) &&
                 (g_unichar_isspace(character) || character == '\v' ||
                  character == ZERO_WIDTH_SPACE || character == BYTE_ORDER_MARK);
    return blank ? (size_t)(g_utf8_next_char(text) - text) : 0;
}

size_t blank_length(const char *text)
{
    size_t length = 0;
    while (blank_at(text + length))
        length += blank_at(text + length);
    return length;
}

char *trim_blanks(char *text)
{
    text += blank_length(text);
    char *end = text;
    for (char *at = text; *at; at += blank_length(at))
        end = ++at;
    *end = '\0';
    return text;
}

char *unquote(char *text)
{
    static const char *const QUOTES[][2] = {{"\"", "\""}, {"'", "'"}, {"“", "”"}};
    for (size_t index = 0; index < G_N_ELEMENTS(QUOTES); index++) {
        const char *opening = QUOTES[index][0], *closing = QUOTES[index][1];
        if (g_str_has_prefix(text, opening) && g_str_has_suffix(text + strlen(opening), closing)) {
            text[strlen(text) - strlen(closing)] = '\0';
            return text + strlen(opening);
        }
    }
    return text;
}

bool whole_number_parse(const char *text, unsigned limit, unsigned *number)
{
    size_t length = strcspn(text, ".,");
    const char *fraction = text + length + (text[length] != '\0');
    g_autofree char *whole = g_strndup(text, length);
    guint64 value = 0;
    if (fraction[strspn(fraction, "0")] || strlen(fraction) > 2 ||
        !g_ascii_string_to_unsigned(whole, 10, 0, limit, &value, NULL))
        return false;
    *number = (unsigned)value;
    return true;
}

/* Detects UTF-16 and UTF-32, by the byte-order mark or by the zero bytes of a first character that
 * is ASCII. */
static const char *wide_encoding(const unsigned char *bytes, size_t length)
{
    if (length >= 4 && bytes[0] && !bytes[2] && !bytes[3])
        return "UTF-32LE";
    if (length >= 4 && !bytes[0] && !bytes[1] && bytes[3])
        return "UTF-32BE";
    if (length >= 2 && ((bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] && !bytes[1])))
        return "UTF-16LE";
    if (length >= 2 && ((bytes[0] == 0xfe && bytes[1] == 0xff) || (!bytes[0] && bytes[1])))
        return "UTF-16BE";
    return NULL;
}

static bool is_comment(const char *line)
{
    line += blank_length(line);
    return *line == '#' || *line == ';';
}

static int check_line(struct reading *reading, const char *line, size_t length)
{
    if (strlen(line) < length)
        return reading_fail(reading, "this is not text: it has a zero byte");
    if (!is_comment(line) && !g_utf8_validate(line, -1, NULL))
        return reading_fail(reading, "\"%.80s\" is not UTF-8; save the file as UTF-8", line);
    return 0;
}

/* Lines end with LF, CR LF or CR. */
static int split_lines(struct reading *reading, const char *text, const char *end)
{
    GPtrArray *lines = g_ptr_array_new();
    int error = 0;
    while (text < end && !error) {
        size_t length = 0;
        while (text + length < end && text[length] != '\n' && text[length] != '\r')
            length++;
        char *line = g_strndup(text, length);
        g_ptr_array_add(lines, line);
        reading->line = lines->len;
        error = check_line(reading, line, length);
        text += length;
        text += text < end && *text == '\r';
        text += text < end && *text == '\n';
    }
    g_ptr_array_add(lines, NULL);
    reading->lines = (char **)g_ptr_array_free(lines, FALSE);
    return error;
}

int reading_decode(struct reading *reading)
{
    gsize length = reading->file->length;
    const char *text = length ? reading->file->bytes : "";
    const char *encoding = wide_encoding((const unsigned char *)text, length);
    g_autofree char *converted = NULL;

    reading->line = 1;
    if (encoding) {
        converted = g_convert(text, (gssize)length, "UTF-8", encoding, NULL, &length, NULL);
        if (!converted)
            return reading_fail(reading, "this is not valid %s; save the file as UTF-8", encoding);
        text = converted;
    }
    size_t mark = strlen(UTF8_MARK);
    bool marked = length >= mark && memcmp(text, UTF8_MARK, mark) == 0;
    return split_lines(reading, marked ? text + mark : text, text + length);
}
