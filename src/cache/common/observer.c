#include "cache/common/observer.h"

bool observer_progress(const struct observer *observer, uint64_t done, uint64_t total)
{
    return !observer || !observer->progress || observer->progress(observer->argument, done, total);
}

G_GNUC_PRINTF(4, 0)
static void tell(void (*hear)(void *, const char *, const char *), void *argument, const char *path,
                 const char *format, va_list arguments)
{
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    if (hear)
        hear(argument, path, text);
}

void observer_failure(const struct observer *observer, const char *path, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (observer)
        tell(observer->failure, observer->argument, path, format, arguments);
    va_end(arguments);
}

void observer_remark(const struct observer *observer, const char *path, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (observer)
        tell(observer->remark, observer->argument, path, format, arguments);
    va_end(arguments);
}
