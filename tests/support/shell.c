#include "shell.h"

#include <sys/wait.h>

enum { PATIENCE_SECONDS = 40 };

#define FORMAT_COMMAND(format)                           \
    va_list arguments;                                   \
    va_start(arguments, format);                         \
    char *command = g_strdup_vprintf(format, arguments); \
    va_end(arguments)

uint64_t number(const char *digits)
{
    guint64 value = 0;
    if (!g_ascii_string_to_unsigned(digits, 10, 0, G_MAXUINT64, &value, NULL))
        g_error("not a number: %s", digits);
    return value;
}

static int decode(int wait_status)
{
    return WIFSIGNALED(wait_status) ? 128 + WTERMSIG(wait_status) : WEXITSTATUS(wait_status);
}

static int run(char *command, char **output, char **errors)
{
    char *argv[] = {"bash", "-eo", "pipefail", "-c", command, NULL};
    int status = 0;
    g_assert_true(g_spawn_sync(NULL, argv, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, output, errors,
                               &status, NULL));
    return decode(status);
}

const char *sh(const char *format, ...)
{
    FORMAT_COMMAND(format);
    char *output = NULL;
    int status = run(command, &output, NULL);
    if (status)
        g_error("`%s` ended with status %d\n%s", command, status, output);
    return g_strchomp(output);
}

const char *sh_fails(const char *format, ...)
{
    FORMAT_COMMAND(format);
    char *output = NULL, *errors = NULL;
    int status = run(command, &output, &errors);
    char *said = g_strchomp(g_strconcat(output, errors, NULL));
    g_printerr("%s\n", said);
    if (status == 0 || status >= 126)
        g_error("`%s` should fail, but ended with status %d", command, status);
    return said;
}

int sh_status(const char *format, ...)
{
    FORMAT_COMMAND(format);
    return run(command, NULL, NULL);
}

pid_t sh_start(const char *format, ...)
{
    FORMAT_COMMAND(format);
    char *argv[] = {"bash", "-eo", "pipefail", "-c", command, NULL};
    GPid child = 0;
    g_assert_true(g_spawn_async(NULL, argv, NULL, G_SPAWN_SEARCH_PATH | G_SPAWN_DO_NOT_REAP_CHILD,
                                NULL, NULL, &child, NULL));
    return child;
}

bool has_ended(pid_t child)
{
    siginfo_t info = {0};
    must(waitid(P_PID, child, &info, WEXITED | WNOHANG | WNOWAIT));
    return info.si_pid == child;
}

int exit_status(pid_t child)
{
    int status = 0;
    must(waitpid(child, &status, 0));
    return decode(status);
}

long must_at(const char *where, const char *call, long result)
{
    if (result < 0)
        g_error("%s: %s: %s", where, call, g_strerror(errno));
    return result;
}

void assert_fails_at(const char *where, const char *call, long result, int error)
{
    if (result >= 0 || errno != error)
        g_error("%s: %s: %s, instead of: %s", where, call, g_strerror(result < 0 ? errno : 0),
                g_strerror(error));
}

void assert_contains_at(const char *where, const char *whole, const char *part)
{
    if (!strstr(whole, part))
        g_error("%s: \"%s\" is missing from: %s", where, part, whole);
}

void keep_waiting(const char *where, const char *condition, int64_t since)
{
    int64_t waited = g_get_monotonic_time() - since;
    if (waited > PATIENCE_SECONDS * G_TIME_SPAN_SECOND)
        g_error("%s: waited in vain for %s", where, condition);
    g_usleep(CLAMP(waited / 8, 1000, 100000));
}

void sleep_ms(unsigned milliseconds)
{
    g_usleep(milliseconds * G_TIME_SPAN_MILLISECOND);
}
