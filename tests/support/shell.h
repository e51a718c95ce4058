/* Commands, waiting and assertions. Strings that are returned last until the test ends. */
#pragma once

#include <errno.h>
#include <glib.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#define text(...) ((const char *)g_strdup_printf(__VA_ARGS__))
/* Reads a whole number, and nothing else. */
uint64_t number(const char *digits);

/* Runs bash with -e and pipefail, and expects success. Returns stdout without its last newline. */
const char *sh(const char *format, ...) G_GNUC_PRINTF(1, 2);
/* Expects an orderly failure. Returns stdout and stderr. */
const char *sh_fails(const char *format, ...) G_GNUC_PRINTF(1, 2);
/* Returns the exit status. */
int sh_status(const char *format, ...) G_GNUC_PRINTF(1, 2);
/* Does not wait. */
pid_t sh_start(const char *format, ...) G_GNUC_PRINTF(1, 2);

bool has_ended(pid_t child);
/* Waits for a child. Death by a signal gives 128 plus its number. */
int exit_status(pid_t child);

/* The result of a system call that must work. */
#define must(call) must_at(G_STRLOC, #call, (call))
long must_at(const char *where, const char *call, long result);

#define assert_fails(call, error) assert_fails_at(G_STRLOC, #call, (call), error)
void assert_fails_at(const char *where, const char *call, long result, int error);

#define assert_contains(whole, part) assert_contains_at(G_STRLOC, whole, part)
void assert_contains_at(const char *where, const char *whole, const char *part);

/* The limit is only there to name what hangs; it is no measure of speed. */
#define wait_until(condition)                                   \
    for (int64_t since = g_get_monotonic_time(); !(condition);) \
    keep_waiting(G_STRLOC, #condition, since)
void keep_waiting(const char *where, const char *condition, int64_t since);

void sleep_ms(unsigned milliseconds);
