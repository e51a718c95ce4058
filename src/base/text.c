#include "base/text.h"

#include <glib.h>
#include <string.h>

static gboolean is_printable(gunichar character)
{
    return g_unichar_validate(character) && g_unichar_isprint(character);
}

char *text_printable(const char *text)
{
    GString *shown = g_string_new(NULL);
    while (*text) {
        if (is_printable(g_utf8_get_char_validated(text, -1))) {
            const char *next = g_utf8_next_char(text);
            g_string_append_len(shown, text, next - text);
            text = next;
        } else {
            g_string_append_printf(shown, "\\x%02x", (unsigned char)*text++);
        }
    }
    return g_string_free(shown, FALSE);
}

const char *path_below(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    if (strncmp(path, folder, length) != 0)
        return NULL;
    if (length == 0 || path[length] == '\0')
        return path + length;
    return path[length] == '/' ? path + length + 1 : NULL;
}

char *path_join(const char *folder, const char *name)
{
    return g_strconcat(folder, *folder && *name ? "/" : "", name, NULL);
}

char *path_folder(const char *path)
{
    const char *slash = strrchr(path, '/');
    return g_strndup(path, slash ? slash - path : 0);
}
