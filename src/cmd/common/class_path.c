#include "cmd/common/class_path.h"

#include <string.h>

#include "base/clock.h"
#include "cmd/common/canonical_path.h"

#define LOOKUP_TIMEOUT (2 * NS_PER_S)

bool class_path_is_file(const char *value)
{
    return value && g_ascii_strcasecmp(value, NO_CLASS_FILE) != 0;
}

/* Keeps symlinks where possible, so that a reload follows a link that has been pointed
 * elsewhere. */
void class_path_locate(struct options *options, const char *mountpoint)
{
    char **value = &options->text[OPTION_IOCLASS];
    if (!class_path_is_file(*value))
        return;
    g_autofree char *given = *value;
    g_autofree char *absolute = g_canonicalize_filename(given, NULL);
    g_autofree char *resolved = NULL;
    path_canonicalize(given, WANT_ANYTHING, LOOKUP_TIMEOUT, &resolved);
    bool as_typed = !strstr(given, "..") && !path_within(resolved, mountpoint) &&
                    !path_within(absolute, mountpoint);
    *value = g_strdup(as_typed ? absolute : resolved);
}
