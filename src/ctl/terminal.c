#include "ctl/terminal.h"

#include <errno.h>
#include <glib.h>
#include <stdio.h>
#include <unistd.h>

#include "base/size.h"
#include "base/text.h"

static const char ERASE_LINE[] = "\r\033[K";
static bool progress_shows;

void terminal_progress(const char *label, uint64_t done_bytes, uint64_t total_bytes)
{
    uint64_t total = MAX(done_bytes, total_bytes);
    if (!total || !isatty(STDERR_FILENO))
        return;
    (void)fprintf(stderr, "%s%s: %s of %s (%d%%)", ERASE_LINE, label, size_format(done_bytes).text,
                  size_format(total).text, (int)(100.0 * (double)done_bytes / (double)total));
    progress_shows = true;
}

void terminal_erase_progress(void)
{
    if (!progress_shows)
        return;
    (void)fputs(ERASE_LINE, stderr);
    progress_shows = false;
}

void terminal_tell(const char *line)
{
    g_autofree char *printable = text_printable(line);
    terminal_erase_progress();
    (void)fprintf(stderr, "%s: %s\n", program_invocation_short_name, printable);
}
