/* How a long task reports to whoever asked for it. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

/* The callbacks of a long task. Each may be NULL. Calls come from any thread, one at a time. */
struct observer {
    /* Returns false to cancel. */
    bool (*progress)(void *argument, uint64_t done_bytes, uint64_t total_bytes);
    /* A file, relative to the backing, that could not be dealt with. */
    void (*failure)(void *argument, const char *path, const char *cause);
    void *argument;
    /* A message about a file that was dealt with successfully. */
    void (*remark)(void *argument, const char *path, const char *text);
};

/* These call the callbacks. `observer` may be NULL. */
bool observer_progress(const struct observer *observer, uint64_t done, uint64_t total);
void observer_failure(const struct observer *observer, const char *path, const char *format, ...)
    G_GNUC_PRINTF(3, 4);
void observer_remark(const struct observer *observer, const char *path, const char *format, ...)
    G_GNUC_PRINTF(3, 4);
