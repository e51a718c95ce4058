#include "cmd/daemon/shares/flush_result.h"

#include <errno.h>

#include "base/size.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/common/observer.h"
#include "cache/common/types.h"
#include "cache/core.h"

enum { MOST_NAMED = 200, MOST_LOGGED = 10 };

struct watch {
    struct flush_result *result;
    bool (*progress)(void *argument, uint64_t done_bytes, uint64_t total_bytes);
    void *argument;
};

static bool on_progress(void *argument, uint64_t done_bytes, uint64_t total_bytes)
{
    struct watch *watch = argument;
    return watch->progress(watch->argument, done_bytes, total_bytes);
}

static void on_failure(void *argument, const char *path, const char *cause)
{
    struct flush_result *result = ((struct watch *)argument)->result;
    if (result->failure_count++ < MOST_NAMED)
        g_ptr_array_add(result->failures, g_strconcat(path, ": ", cause, NULL));
}

static char *describe_cause(const struct flush_result *result, bool reachable)
{
    uint64_t count = result->failure_count;
    if (result->error == -ECANCELED)
        return g_strdup("it was given up");
    if (!reachable)
        return g_strdup("the backing is unreachable");
    if (count == 0)
        return g_strdup(g_strerror(-result->error));
    return g_strdup_printf("%" PRIu64 " file%s could not be written back%s", count,
                           count == 1 ? "" : "s", count > MOST_NAMED ? ", not all named here" : "");
}

void flush_result_collect(struct flush_result *result, struct core *core, GArray *files,
                          bool (*progress)(void *argument, uint64_t done_bytes,
                                           uint64_t total_bytes),
                          void *argument)
{
    struct watch watch = {result, progress, argument};
    struct observer observer = {on_progress, on_failure, &watch, NULL};
    result->failures = g_ptr_array_new_with_free_func(g_free);
    result->error = core_flush_files(core, files, &observer);
    if (!result->error)
        return;

    struct core_usage usage;
    core_get_usage(core, &usage);
    g_autofree char *cause = describe_cause(result, usage.reachable);
    problem_set(&result->problem, result->error,
                "the flush to %s failed: %s; %s of dirty data stays in the cache", core_path(core),
                cause, size_format(usage.dirty).text);
}

void flush_result_clear(struct flush_result *result)
{
    g_clear_pointer(&result->failures, g_ptr_array_unref);
}

int flush_result_reply(const struct flush_result *result, struct call *call)
{
    if (result->error) {
        for (unsigned index = 0; index < result->failures->len; index++)
            call_tell(call, result->failures->pdata[index]);
        call->problem = result->problem;
    }
    return result->error;
}

void flush_result_log(const struct flush_result *result)
{
    if (!result->error)
        return;
    for (unsigned index = 0; index < MIN(result->failures->len, MOST_LOGGED); index++)
        log_error("not flushed: %s", (char *)result->failures->pdata[index]);
    log_error("%s until the next mount", result->problem.text);
}
