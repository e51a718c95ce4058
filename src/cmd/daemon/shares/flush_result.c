#include "cmd/daemon/shares/flush_result.h"

#include <errno.h>

#include "base/size.h"

enum { MOST_NAMED = 200, MOST_LOGGED = 10 };

struct watch {
    struct flushing *flushing;
    bool (*progress)(void *argument, uint64_t done_bytes, uint64_t total_bytes);
    void *argument;
};

static bool hear_progress(void *argument, uint64_t done_bytes, uint64_t total_bytes)
{
    struct watch *watch = argument;
    return watch->progress(watch->argument, done_bytes, total_bytes);
}

static void hear_failure(void *argument, const char *path, const char *cause)
{
    struct flushing *flushing = ((struct watch *)argument)->flushing;
    if (flushing->failure_count++ < MOST_NAMED)
        g_ptr_array_add(flushing->failures, g_strconcat(path, ": ", cause, NULL));
}

static char *describe_cause(const struct flushing *flushing, bool reachable)
{
    uint64_t count = flushing->failure_count;
    if (flushing->error == -ECANCELED)
        return g_strdup("it was given up");
    if (!reachable)
        return g_strdup("the backing is unreachable");
    if (count == 0)
        return g_strdup(g_strerror(-flushing->error));
    return g_strdup_printf("%" PRIu64 " file%s could not be written back%s", count,
                           count == 1 ? "" : "s", count > MOST_NAMED ? ", not all named here" : "");
}

void flushing_run(struct flushing *flushing, struct core *core, GArray *files,
                  bool (*progress)(void *argument, uint64_t done_bytes, uint64_t total_bytes),
                  void *argument)
{
    struct watch watch = {flushing, progress, argument};
    struct observer observer = {hear_progress, hear_failure, &watch, NULL};
    flushing->failures = g_ptr_array_new_with_free_func(g_free);
    flushing->error = core_flush_files(core, files, &observer);
    if (!flushing->error)
        return;

    struct core_usage usage;
    core_get_usage(core, &usage);
    g_autofree char *cause = describe_cause(flushing, usage.reachable);
    problem_set(&flushing->problem, flushing->error,
                "the flush to %s failed: %s; %s of dirty data stays in the cache", core_path(core),
                cause, size_format(usage.dirty).text);
}

void flushing_clear(struct flushing *flushing)
{
    g_clear_pointer(&flushing->failures, g_ptr_array_unref);
}

int flushing_reply(const struct flushing *flushing, struct call *call)
{
    if (flushing->error) {
        for (unsigned index = 0; index < flushing->failures->len; index++)
            call_tell(call, flushing->failures->pdata[index]);
        call->problem = flushing->problem;
    }
    return flushing->error;
}

void flushing_log(const struct flushing *flushing)
{
    if (!flushing->error)
        return;
    for (unsigned index = 0; index < MIN(flushing->failures->len, MOST_LOGGED); index++)
        log_error("not flushed: %s", (char *)flushing->failures->pdata[index]);
    log_error("%s until the next mount", flushing->problem.text);
}
