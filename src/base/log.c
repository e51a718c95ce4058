#include "base/log.h"

#include <errno.h>
#include <stdio.h>

#include "base/checksum.h"
#include "base/clock.h"
#include "base/text.h"

/* SOURCES exceeds the number of format strings in the program, so the table never fills. */
enum { BURST = 20, WINDOW_SECONDS = 10, SOURCES = 512 };

struct source {
    const char *format;
    int64_t window_start;
    unsigned messages;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct source sources[SOURCES];
static _Atomic bool use_syslog;
static _Atomic int least_urgent = LOG_INFO;

void log_to_syslog(void)
{
    openlog(program_invocation_short_name, LOG_PID, LOG_DAEMON);
    use_syslog = true;
}

void log_set_level(int level)
{
    least_urgent = level;
}

/* The rate limit of `format`. Probes past collisions, so that a flood of one message cannot silence
 * another. */
static struct source *source_of(const char *format)
{
    size_t index = scramble((uintptr_t)format) % SOURCES;

    for (int tried = 1; tried < SOURCES && sources[index].format && sources[index].format != format;
         tried++)
        index = (index + 1) % SOURCES;
    return &sources[index];
}

/* Counts a message, and returns its number within the current window. */
static unsigned count_message(const char *format)
{
    int64_t now = clock_now();

    pthread_mutex_lock(&lock);
    struct source *source = source_of(format);
    if (!source->messages || now - source->window_start > WINDOW_SECONDS * NS_PER_S)
        *source = (struct source){.format = format, .window_start = now};
    unsigned number = ++source->messages;
    pthread_mutex_unlock(&lock);
    return number;
}

G_GNUC_PRINTF(1, 0) static char *format_printable(const char *format, va_list arguments)
{
    g_autofree char *raw = g_strdup_vprintf(format, arguments);
    return text_printable(raw);
}

void log_message(int level, const char *format, ...)
{
    if (level > least_urgent)
        return;
    unsigned number = count_message(format);
    if (number > BURST)
        return;

    va_list arguments;
    va_start(arguments, format);
    g_autofree char *line = format_printable(format, arguments);
    va_end(arguments);

    const char *prefix = level == LOG_WARNING ? "warning: " : "";
    const char *suffix = number == BURST ? " (more like this are left out for a while)" : "";
    if (use_syslog)
        syslog(level, "%s%s%s", prefix, line, suffix);
    else
        (void)fprintf(stderr, "%s: %s%s%s\n", program_invocation_short_name, prefix, line, suffix);
}

int problem_set(struct problem *problem, int error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *line = format_printable(format, arguments);
    va_end(arguments);
    g_strlcpy(problem->text, line, sizeof problem->text);
    return error;
}
